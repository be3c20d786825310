builtin.module {
  spec.source "spec" "spec.toml" sha256 "e1bfa4a63153d3503473166e9e37b21fbe27b5a2a5a384baa3d02537d1395c1c"
  spec.roundoff within <0.01> each <u: (0.01), i: (0.00001)>
  spec.domain <> assume <(true)>
  hp.model "spec.toml" constants <LOAD: (0.2)> commands <i, u> init <(-0.5 <= x and x <= 0.5 and v = 0 and i = 0 and time = 0)> invariant <(true)> safe <(abs(x) <= 0.8 and (time >= 10 -> abs(x) <= 0.4))> period <0.1> unaided {
    hp.havoc "i"
    hp.havoc "u"
    hp.assign "cycle.clock" <(0)>
    hp.ode <x: (v), v: (sin(x) + u + load), time: (1), cycle.clock: (1)> while <(cycle.clock <= 0.1)> disturbances <load: [-0.2, 0.2]>
    hp.test <(cycle.clock = 0.1)>
  }
  hp.perturbation sensor <x: (0.001)> actuator <> pre {
  } post {
  }
  spec.excerpt "program" "i := i + 0.1*x; u := -4*x - 3*v - i;"
  real.controller <x, v, i> -> <i, u> {
  ^bb0(%0: !real.num, %1: !real.num, %2: !real.num):
    %3 = real.constant <0.1>
    %4 = real.mul %3, %0
    %5 = real.add %2, %4
    %6 = real.constant <4>
    %7 = real.mul %6, %0
    %8 = real.neg %7
    %9 = real.constant <3>
    %10 = real.mul %9, %1
    %11 = real.sub %8, %10
    %12 = real.sub %11, %5
    real.return %5, %12
  }
  spec.monitor <i, u> envelope <2> allows <(true)> seal "75d2e5f278f8305d518160bb49b96070"
  spec.invariant <(-0.333 <= i and i <= 0.333 and -0.206 <= x and x <= 0.206 and -0.229 <= v and v <= 0.229)> after <101> within <1125>
  spec.input_box <x: [-0.51, 0.51], v: [-0.493, 0.493], i: [-0.54, 0.54]> seal "46e8051d16a28c09beab0bdb9aa07e6b"
  spec.tube <x, v, i, u> stride <0.5> <22, 4, 2: f32 "340000bf3400003fa8e2f6bea8e2f63ec77b6fbec77b6f3e381a04c0381a04402243c4be2243c43e6b8103bf6b81033f0e72c6be0e72c63eaa5d33bfaa5d333f7dfa4dbe7dfa4d3efe88f0befe88f03eb4d2e9beb4d2e93e02651ebf02651e3f80f317be80f3173e0de0b3be0de0b33eee21f0beee21f03ef48125bff481253fcec33ebecec33e3ec10c7dbec10c7d3e0ea0efbe0ea0ef3e136324bf1363243f11184bbe11184b3e3fad35be3fad353e0551e5be0551e53e5f2d1cbf5f2d1c3fd52a4cbed52a4c3ed66a3abed66a3a3e6f58d4be6f58d43eaf4412bfaf44123f02eb48be02eb483ee87343bee873433e0d2dc2be0d2dc23e5e8a09bf5e8a093f4b663fbe4b663f3e041545be0415453eae9cb1beae9cb13edaca02bfdaca023f0c3134be0c31343e66b544be66b5443ea6b1a3bea6b1a33e534ffcbe534ffc3e98a429be98a4293e2d2f42be2d2f423e68a898be68a8983efb49f5befb49f53e3d9b20be3d9b203e27af3ebe27af3e3e003390be0033903e67dbf0be67dbf03e935619be9356193e644c3bbe644c3b3e1cd889be1cd8893e7c75edbe7c75ed3e47a813be47a8133e254a38be254a383e670c85be670c853ef149ebbef149eb3e06860fbe06860f3e58cd35be58cd353e768281be7682813e81dee9be81dee93efc960cbefc960c3ecefb33becefb333ea90a7ebea90a7e3e07f8e8be07f8e83eb24e0abeb24e0a3efd0133befd01333e31b37abe31b37a3ed9cae8bed9cae83e32be08be32be083e72da31be72da313e048579be0485793e6646e8be6646e83eaa7b07beaa7b073e092731be0927313e82da78be82da783e2c07e8be2c07e83e8bb906be8bb9063e08b430be08b4303eed8678beed86783efa0fe8befa0fe83ee1807fbee1807f3e38b6babe38b6ba3ed8dc08bfd8dc083f3f79f0bf3f79f03fe1807fbee1807f3e38b6babe38b6ba3ed8dc08bfd8dc083f3f79f0bf3f79f03f">
  spec.verdict "closed-loop" <proved> assumes <"Each call is given the i that the last call returned, and the first an initial value."> figures <pieces: (2), work: (156)> seal "a130d8f25b3983b06807f6cfc4061501"
}
