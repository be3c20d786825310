builtin.module {
  spec.source "spec" "spec.toml" sha256 "749f65c54021bf0d3c9798cdd031f3ec92c2aff782a89ebd673bc190726792c0"
  spec.source "network" "net.onnx" sha256 "f507eae167d5ce542bf15b860fc59c20b8ba864b8c0028e5e8de308782288434"
  spec.excerpt "outputs" "z"
  spec.excerpt "program" "u := z*exp(-y);"
  spec.roundoff within <0.05>
  spec.domain <x: [-1, 1], y: [0, 2]> assume <(true)>
  real.controller <x, y> -> <u> {
  ^bb0(%0: !real.num, %1: !real.num):
    %2 = real.function "sin" %0 {range = #real.array<2: -0.841796875, 0.841796875>}
    %3 = real.function "sqrt" %1 {range = #real.array<2: 0, 1.416015625>}
    %4 = real.pack %2, %3 : !real.vec<2>
    %5 = real.affine %4 weights <3, 2: 2109403/16777216, -8865407/67108864, 10744509/16777216, 14079455/134217728, -8987041/16777216, 12133117/33554432> bias <3: 10938745/16777216, 7944691/16777216, -5903359/16777216> {range = #real.array<3, 2: 0.359375, 0.7578125, -0.06640625, 1.162109375, -0.802734375, 0.6103515625>} : !real.vec<2> -> !real.vec<3>
    %6 = real.activate <elu> %5 first 3 : !real.vec<3> -> !real.vec<3>
    %7 = real.affine %6 weights <1, 3: -10615125/8388608, -5228405/8388608, 5546679/134217728> bias <1: -4875943/4194304> {range = #real.array<1, 2: -2.78125, -1.63671875>} : !real.vec<3> -> !real.vec<1>
    %8 = real.activate <tanh> %7 first 1 : !real.vec<1> -> !real.vec<1>
    %9 = real.affine %8 weights <1, 1: 1> bias <1: 0> {range = #real.array<1, 2: -0.9931640625, -0.9267578125>} : !real.vec<1> -> !real.vec<1>
    %10 = real.extract %9[0] {range = #real.array<2: -0.9931640625, -0.9267578125>} : !real.vec<1>
    %11 = real.neg %1 {range = #real.array<2: -2, 0>}
    %12 = real.function "exp" %11 {range = #real.array<2: 0.134765625, 1>}
    %13 = real.mul %10, %12 {range = #real.array<2: -0.9931640625, -0.125>}
    real.return %13
  }
  spec.input_box <x: [-1, 1], y: [0, 2]> seal "593c0594f7bbb6dc275eb88ad2b04006"
  fixed.controller <x, y> -> <u> attributes {uniform = #spec.terms<width: (9), multiplies: (15), multiplier_bits: (1170), dsps: (15), memory_bits: (9736)>, dsp = "25x18"} {
  ^bb0(%0: !fixed.num<s9, 2>, %1: !fixed.num<u9, 2>):
    %2 = fixed.clamp %0 to <-1>, <1> : (!fixed.num<s9, 2>) -> !fixed.num<s9, 2>
    %3 = fixed.clamp %1 to <0>, <2> : (!fixed.num<u9, 2>) -> !fixed.num<u9, 2>
    %4 = fixed.function "sin" %2 zones <1, 2: 139, 0> rows <139, 1: ratio "1: 0 -80 -100 -180 -200 -280 -300 -380 -3ff -47f -4ff -57e -5fe -67d -6fc -77c -7fb -87a -8f8 -977 -9f6 -a74 -af2 -b70 -bee -c6c -ce9 -d66 -de3 -e60 -edd -f59 -fd5 -1051 -10cd -1148 -11c3 -123e -12b9 -1333 -13ad -1427 -14a0 -1519 -1592 -160a -1682 -16fa -1771 -17e8 -185e -18d5 -194a -19c0 -1a35 -1aa9 -1b1e -1b91 -1c05 -1c77 -1cea -1d5c -1dcd -1e3e -1eaf -1f1f -1f8f -1ffe -206c -20da -2148 -21b5 -2222 -228e -22f9 -2364 -23ce -2438 -24a1 -250a -2572 -25da -2641 -26a7 -270d -2772 -27d6 -283a -289d -2900 -2962 -29c3 -2a24 -2a84 -2ae3 -2b42 -2ba0 -2bfd -2c5a -2cb6 -2d11 -2d6c -2dc5 -2e1f -2e77 -2ecf -2f26 -2f7c -2fd1 -3026 -307a -30cd -311f -3171 -31c2 -3212 -3261 -32b0 -32fe -334b -3397 -33e2 -342d -3476 -34bf -3507 -354f -3595 -35db -361f -3663 -36a6 -36e9 -372a -376a -37aa -37e9 -3827 -3863"> frac 14 : (!fixed.num<s9, 2>) -> !fixed.num<s9, 1>
    %5 = fixed.function "sqrt" %3 start <0> zones <1, 2: 267, 0> rows <267, 1: ratio "1: 0 5a8 800 9cc b50 ca6 ddb ef7 1000 10f8 11e3 12c3 1399 1465 152a 15e9 16a1 1753 1800 18a8 194c 19ec 1a88 1b21 1bb6 1c49 1cd8 1d65 1def 1e77 1efc 1f7f 2000 207f 20fc 2177 21f1 2269 22df 2354 23c7 2439 24a9 2518 2586 25f3 265e 26c8 2731 2799 2800 2866 28cb 292f 2992 29f4 2a55 2ab5 2b15 2b73 2bd1 2c2e 2c8b 2ce6 2d41 2d9b 2df5 2e4e 2ea6 2efd 2f54 2faa 3000 3055 30a9 30fd 3151 31a4 31f6 3247 3299 32e9 333a 3389 33d9 3427 3476 34c3 3511 355e 35aa 35f7 3642 368d 36d8 3723 376d 37b7 3800 3849 3892 38da 3922 3969 39b0 39f7 3a3e 3a84 3aca 3b0f 3b54 3b99 3bde 3c22 3c66 3caa 3ced 3d30 3d73 3db6 3df8 3e3a 3e7b 3ebd 3efe 3f3f 3f7f 3fc0 4000 4040 4080 40bf 40fe 413d 417c 41ba 41f8 4236 4274 42b1 42ef 432c 4369 43a5 43e2 441e 445a 4496 44d2 450d 4548 4583 45be 45f9 4633 466d 46a7 46e1 471b 4755 478e 47c7 4800 4839 4871 48aa 48e2 491a 4952 498a 49c2 49f9 4a30 4a68 4a9e 4ad5 4b0c 4b42 4b79 4baf 4be5 4c1b 4c51 4c86 4cbc 4cf1 4d26 4d5b 4d90 4dc5 4df9 4e2e 4e62 4e96 4eca 4efe 4f32 4f66 4f99 4fcd 5000 5033 5066 5099 50cc 50fe 5131 5163 5196 51c8 51fa 522c 525d 528f 52c1 52f2 5323 5355 5386 53b7 53e8 5418 5449 547a 54aa 54da 550b 553b 556b 559b 55ca 55fa 562a 5659 5689 56b8 56e7 5716 5745 5774 57a3 57d1 5800 582e 585d 588b 58b9 58e8 5916 5943 5971 599f 59cd 59fa 5a28 5a55 5a82 5ab0 5add 5b0a 5b37 5b64 5b90 5bbd 5bea 5c16 5c43"> frac 14 : (!fixed.num<u9, 2>) -> !fixed.num<u9, 1>
    %6 = fixed.pack %4, %5 : (!fixed.num<s9, 1>, !fixed.num<u9, 1>) -> !fixed.vec<s10, [2, 2]>
    %7 = fixed.dense %6 weights <3, 2: 129, -135, 164, 27, -137, 93> bias <3: 21359, 3876, -2892> shift 3 rows <3: 0, 1, 2> : (!fixed.vec<s10, [2, 2]>) -> !fixed.vec<s20, [2, 4, 4]>
    %8 = fixed.round %7 : (!fixed.vec<s20, [2, 4, 4]>) -> !fixed.vec<s11, [2, 2, 2]>
    %9 = fixed.function "elu" %8 first 3 zones <1, 2: 15, 5> rows <15, 2: -3, -994, -996, -933, -1928, -877, -2804, -824, -3626, -774, -4399, -727, -5125, -683, -5808, -641, -6448, -603, -7050, -566, -7616, -532, -8147, -500, -8646, -469, -9115, -441, -9555, -414> frac 14 : (!fixed.vec<s11, [2, 2, 2]>) -> !fixed.vec<s9, [2, 2, 2]>
    %10 = fixed.dense %9 weights <1, 3: -162, -80, 5> bias <1: -19031> shift 0 rows <1: 0> : (!fixed.vec<s9, [2, 2, 2]>) -> !fixed.vec<s18, [4]>
    %11 = fixed.round %10 : (!fixed.vec<s18, [4]>) -> !fixed.vec<s13, [3]>
    %12 = fixed.function "tanh" %11 first 1 start <-2904> zones <1, 2: 21, 6> rows <21, 2: -32543, 30, -32513, 34, -32479, 38, -32441, 43, -32398, 49, -32349, 55, -32294, 63, -32231, 71, -32161, 80, -32081, 90, -31990, 102, -31888, 115, -31773, 130, -31643, 147, -31496, 166, -31330, 187, -31144, 210, -30934, 236, -30697, 266, -30431, 298, -30133, 335> frac 15 : (!fixed.vec<s13, [3]>) -> !fixed.vec<s9, [1]>
    %13 = fixed.dense %12 weights <1, 1: 128> bias <1: 0> shift 4 rows <1: 0> : (!fixed.vec<s9, [1]>) -> !fixed.vec<s16, [1]>
    %14 = fixed.round %13 : (!fixed.vec<s16, [1]>) -> !fixed.vec<s9, [2]>
    %15 = fixed.extract %14[0] : (!fixed.vec<s9, [2]>) -> !fixed.num<s9, 2>
    %16 = fixed.neg %3 : (!fixed.num<u9, 2>) -> !fixed.num<s10, 3>
    %17 = fixed.round %16 : (!fixed.num<s10, 3>) -> !fixed.num<s9, 3>
    %18 = fixed.function "exp" %17 start <-135> zones <1, 2: 143, 0> rows <143, 1: ratio "1: 7c4 7e3 803 823 844 865 887 8a9 8cc 8f0 914 938 95e 983 9aa 9d1 9f8 a20 a49 a73 a9d ac8 af3 b1f b4c b79 ba8 bd7 c06 c37 c68 c9a ccd d01 d35 d6a da0 dd7 e0f e48 e81 ebc ef7 f34 f71 faf fee 102f 1070 10b2 10f5 113a 117f 11c6 120d 1256 12a0 12eb 1337 1385 13d4 1423 1475 14c7 151b 1570 15c6 161e 1677 16d2 172e 178b 17ea 184b 18ad 1910 1975 19dc 1a44 1aae 1b19 1b87 1bf6 1c66 1cd9 1d4d 1dc3 1e3b 1eb5 1f31 1faf 202e 20b0 2134 21ba 2242 22cc 2358 23e7 2477 250a 25a0 2637 26d1 276e 280d 28ae 2952 29f9 2aa2 2b4e 2bfd 2cae 2d62 2e19 2ed3 2f90 304f 3112 31d8 32a1 336d 343c 350f 35e5 36be 379b 387b 395f 3a46 3b31 3c1f 3d12 3e08 3f02 4000 4102 4208 4312 4421 4533 464a 4766"> frac 14 : (!fixed.num<s9, 3>) -> !fixed.num<u9, 1>
    %19 = fixed.mul %15, %18 : (!fixed.num<s9, 2>, !fixed.num<u9, 1>) -> !fixed.num<s18, 3>
    %20 = fixed.round %19 : (!fixed.num<s18, 3>) -> !fixed.num<s9, 2>
    fixed.return %20 : !fixed.num<s9, 2>
  }
  spec.verdict "precision" <proved> figures <error_bound: (0.02714)> seal "bf67db4d88440f447bf49a932a6852a1"
  schedule.design of "3a9d7a611be05059bb74c7bac5557c55" budget 64 slice "25x18" lanes 2 multipliers 1 {
    %clamp = schedule.logic 0 () at 0
    %clamp_1 = schedule.logic 1 () at 0
    %function = schedule.function 2 (%clamp) at 0 latency 8
    %function_1 = schedule.function 3 (%clamp_1) at 1 latency 8
    %layer = schedule.layer 5 (%function, %function_1) rows 3 batch 2 starts <2: 9, 11> latency 8
    %layer_1 = schedule.layer 8 (%layer) rows 1 batch 2 starts <1: 27> latency 8
    %layer_2 = schedule.layer 11 (%layer_1) rows 1 batch 2 starts <1: 46>
    %extract = schedule.tap 13 (%layer_2) row 0
    %neg = schedule.logic 14 (%clamp_1) at 0
    %round = schedule.logic 15 (%neg) at 1
    %function_2 = schedule.function 16 (%round) at 2 latency 8
    %mul = schedule.multiply 17 (%extract, %function_2) at 55 on 0
    %round_1 = schedule.logic 18 (%mul) at 58
    schedule.finish 19 (%round_1) at 58
  }
}
