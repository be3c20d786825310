builtin.module {
  spec.source "spec" "spec.toml" sha256 "0c8ab7af8f545200d7cb7739ad4288fd21aea94e4f19d8cafde742466d86a640"
  spec.source "model" "robot.kyx" sha256 "aec6d79d9d3f4a4d3c1a823f7d30d5fe989fb07c6547bb0781352aefb4fcb478"
  spec.source "network" "net.onnx" sha256 "c947ab4fd3fd482a68fa130a57acba21238764b1199f758c669b62437823025f"
  spec.roundoff within <0.25>
  spec.domain <p: [0, 100]> assume <(true)>
  hp.model "robot.kyx: one wall" constants <T: (1), V: (10)> commands <v> init <(p >= 0)> invariant <(p >= 0)> safe <(p >= 0)> {
    hp.havoc "v"
    hp.test <(-10 <= v and v <= 10 and 0 <= p - v)>
    hp.assign "t" <(0)>
    hp.ode <p: (-v), t: (1)> while <(t <= 1)>
  }
  hp.perturbation sensor <p: (0.5)> actuator <v: (0.1)> pre {
  } post {
    hp.choice {
      hp.assign "v" <(0)>
    }, {
      hp.test <(true)>
    }
  }
  real.controller <p> -> <v> {
  ^bb0(%0: !real.num):
    %1 = real.constant <20> {range = #real.array<2: 20, 20>}
    %2 = real.div %0, %1 {range = #real.array<2: -0.03125, 5.03125>}
    %3 = real.pack %2 : !real.vec<1>
    %4 = real.affine %3 weights <2, 1: 1, 1> bias <2: 0, -2> {range = #real.array<2, 2: -0.03125, 5.03125, -2.02734375, 3.02734375>} : !real.vec<1> -> !real.vec<2>
    %5 = real.activate <relu> %4 first 2 : !real.vec<2> -> !real.vec<2>
    %6 = real.affine %5 weights <1, 2: 1, -5033165/16777216> bias <1: 0> {range = #real.array<1, 2: -0.03125, 4.484375>} : !real.vec<2> -> !real.vec<1>
    %7 = real.extract %6[0] {range = #real.array<2: -0.03125, 4.484375>} : !real.vec<1>
    %8 = real.constant <90> {range = #real.array<2: 90, 90>}
    %9 = real.compare ">" %0, %8
    %10 = real.constant <3> {range = #real.array<2: 3, 3>}
    %11 = real.constant <9> {range = #real.array<2: 9, 9>}
    %12 = real.min %7, %11 {range = #real.array<2: -0.03125, 4.484375>}
    %13 = real.constant <1> {range = #real.array<2: 1, 1>}
    %14 = real.sub %12, %13 {range = #real.array<2: -1.02734375, 3.484375>}
    %15 = real.select %9, %10, %14 {range = #real.array<2: -1.02734375, 3.484375>}
    real.return %15
  }
  spec.monitor <v> envelope <2> allows <(-10 <= v.next and v.next <= 10 and 0 <= p - v.next)> seal "ff697b8726b7c35d2cb5e78225c906e1"
  spec.obligation "envelope.init" forall <> inputs <> outputs <> errors <> given <(p >= 0)> show <(p >= 0)> shown <p: (p)> seal "61273f1ae587dcb22fa0d9e2dd69adeb"
  spec.obligation "envelope.safe" forall <> inputs <> outputs <> errors <> given <(p >= 0)> show <(p >= 0)> shown <p: (p)> seal "b7e48af741b5b5ed04aabe9f5cc4e8d0"
  spec.obligation "envelope.step" forall <> inputs <> outputs <> errors <> given <(p >= 0 and -10 <= v.choice and v.choice <= 10 and 0 <= p - v.choice and duration.choice >= 0 and duration.choice <= 1)> show <(p + -v.choice*duration.choice >= 0)> shown <p: (p), v.next: (v.choice), t.next: (duration.choice), p.next: (p + -v.choice*duration.choice), duration: (duration.choice)> seal "ad78efc5afd3eb8fee5026d8c32d5d24"
  spec.verdict "envelope" <proved> seal "5d52d8fc5af5cbaf041e964bda48e10a"
  spec.input_box <p: [-0.5, 100.5]> seal "3798f66b03e81421d793e6d9b23b4074"
  spec.obligation "implementation" forall <p: [0, 100]> inputs <p: (p + p.pre)> outputs <v.ideal> errors <v.roundoff> given <(p >= 0 and 0 <= p and p <= 100 and -0.5 <= p.pre and p.pre <= 0.5)> show <(let #0 = ite(branch.post >= 0, 0, v.ideal + v.roundoff + v.post) in -0.1 <= v.post and v.post <= 0.1 -> -10 <= #0 and #0 <= 10 and 0 <= p - #0)> shown <p: (p), p.sensed: (p + p.pre), v.ideal: (v.ideal), v: (ite(branch.post >= 0, 0, v.ideal + v.roundoff + v.post))> seal "0b6cda48669cf6f4cb7884a7eabe1dc5"
  spec.guard_slack <1: 0.1>
  spec.verdict "implementation" <proved> seal "8c30a332736b86f2b9ff38f304601429"
  spec.obligation "liveness" forall <> inputs <> outputs <> errors <> given <(p >= 0 and 0 <= p and p <= 100)> show <(exists v.next (-10 <= v.next and v.next <= 10 and 0 <= p - v.next))> shown <p: (p)> seal "3e22ee4d147e9b2b6b7d62503fa680bd"
  spec.verdict "liveness" <proved> seal "8b1a0416725a6c92cc1abfb61952c7e2"
  spec.obligation "robustness" forall <> inputs <> outputs <> errors <> given <(p >= 0 and 0 <= p and p <= 100 and -0.5 <= p.pre and p.pre <= 0.5)> show <(let #0 = ite(branch.post >= 0, 0, v.command + v.roundoff + v.post) in exists v.command (-10 <= v.command and v.command <= 10 and 0 <= p + p.pre - v.command and forall v.roundoff (forall v.post (forall branch.post (-0.1 <= v.post and v.post <= 0.1 and -0.25 <= v.roundoff and v.roundoff <= 0.25 -> -10 <= #0 and #0 <= 10 and 0 <= p - #0)))))> shown <p: (p), p.sensed: (p + p.pre)> seal "02254834ebc686641c3287ec69d74ac4"
  spec.verdict "robustness" <proved> seal "da72775592dafdda27919abbc68332ca"
  spec.obligation "domain" forall <p: [0, 100]> inputs <p: (p + p.pre)> outputs <v.ideal> errors <v.roundoff> given <(p >= 0 and 0 <= p and p <= 100 and -0.5 <= p.pre and p.pre <= 0.5)> show <(let #0 = p + -ite(branch.post >= 0, 0, v.ideal + v.roundoff + v.post)*duration.plant in -0.1 <= v.post and v.post <= 0.1 and duration.plant >= 0 and duration.plant <= 1 -> 0 <= #0 and #0 <= 100)> shown <p: (p), p.sensed: (p + p.pre), v.ideal: (v.ideal), v: (ite(branch.post >= 0, 0, v.ideal + v.roundoff + v.post))> seal "4c625d51f3f72db3dd5d83bca1775a14"
  spec.verdict "domain" <proved> assumes <"The system starts in the domain 0 <= p & p <= 100."> seal "f9364ff590eac376a9e45349edaf0976"
  fixed.controller <p> -> <v> attributes {uniform = #spec.terms<width: (11), multiplies: (5), multiplier_bits: (517), dsps: (5), memory_bits: (93)>, dsp = "25x18"} {
  ^bb0(%0: !fixed.num<s14, 8>):
    %1 = fixed.clamp %0 to <-0.5>, <100.5> : (!fixed.num<s14, 8>) -> !fixed.num<s14, 8>
    %2 = fixed.constant <20> : !fixed.num<u3, 5>
    %3 = fixed.div %1, %2 : (!fixed.num<s14, 8>, !fixed.num<u3, 5>) -> !fixed.num<s8, 4>
    %4 = fixed.pack %3 : (!fixed.num<s8, 4>) -> !fixed.vec<s8, [4]>
    %5 = fixed.dense %4 weights <2, 1: 1, 1> bias <2: 0, -32> shift 0 rows <2: 0, 1> : (!fixed.vec<s8, [4]>) -> !fixed.vec<s9, [5, 5]>
    %6 = fixed.relu %5 first 2 : (!fixed.vec<s9, [5, 5]>) -> !fixed.vec<s9, [5, 5]>
    %7 = fixed.round %6 : (!fixed.vec<s9, [5, 5]>) -> !fixed.vec<u6, [3, 2]>
    %8 = fixed.dense %7 weights <1, 2: 8, -1> bias <1: -3> shift 0 rows <1: 0> : (!fixed.vec<u6, [3, 2]>) -> !fixed.vec<s10, [4]>
    %9 = fixed.round %8 : (!fixed.vec<s10, [4]>) -> !fixed.vec<s8, [4]>
    %10 = fixed.extract %9[0] : (!fixed.vec<s8, [4]>) -> !fixed.num<s8, 4>
    %11 = fixed.constant <90> : !fixed.num<u6, 7>
    %12 = fixed.compare ">" %1, %11 : (!fixed.num<s14, 8>, !fixed.num<u6, 7>) -> i1
    %13 = fixed.constant <3> : !fixed.num<u2, 2>
    %14 = fixed.constant <8> : !fixed.num<u1, 4>
    %15 = fixed.min %10, %14 : (!fixed.num<s8, 4>, !fixed.num<u1, 4>) -> !fixed.num<s9, 5>
    %16 = fixed.round %15 : (!fixed.num<s9, 5>) -> !fixed.num<s8, 4>
    %17 = fixed.constant <1> : !fixed.num<u1, 1>
    %18 = fixed.sub %16, %17 : (!fixed.num<s8, 4>, !fixed.num<u1, 1>) -> !fixed.num<s9, 5>
    %19 = fixed.round %18 : (!fixed.num<s9, 5>) -> !fixed.num<s7, 3>
    %20 = fixed.select %12, %13, %19 : (i1, !fixed.num<u2, 2>, !fixed.num<s7, 3>) -> !fixed.num<s7, 3>
    %21 = fixed.round %20 : (!fixed.num<s7, 3>) -> !fixed.num<s7, 3>
    fixed.return %21 : !fixed.num<s7, 3>
  }
  spec.verdict "precision" <proved> figures <error_bound: (0.2236)> seal "8cfbca4f0b1c9b662d18cc30ce337dae"
  schedule.design of "8e65067f6228983dd56e7f309f5f1f29" budget 2 slice "25x18" lanes 1 multipliers 0 clock <50> {
    %clamp = schedule.logic 0 () at 0
    %constant = schedule.logic 1 () at 0
    %div = schedule.serial 2 (%clamp, %constant) at 0 iterations 5
    %layer = schedule.layer 4 (%div) rows 2 batch 1 starts <2: 7, 8>
    %layer_1 = schedule.layer 7 (%layer) rows 1 batch 1 starts <1: 16>
    %extract = schedule.tap 9 (%layer_1) row 0
    %constant_1 = schedule.logic 10 () at 0
    %compare = schedule.logic 11 (%clamp, %constant_1) at 0
    %constant_2 = schedule.logic 12 () at 0
    %constant_3 = schedule.logic 13 () at 0
    %min = schedule.logic 14 (%extract, %constant_3) at 26
    %round = schedule.logic 15 (%min) at 26
    %constant_4 = schedule.logic 16 () at 0
    %sub = schedule.logic 17 (%round, %constant_4) at 26
    %round_1 = schedule.logic 18 (%sub) at 26
    %select = schedule.logic 19 (%compare, %constant_2, %round_1) at 26
    %round_2 = schedule.logic 20 (%select) at 26
    schedule.finish 21 (%round_2) at 26
  }
  spec.verdict "timing" <proved> assumes <"The hardware runs at 50 MHz, and the model's time is in seconds. The model acts on each command at once, so it must allow for a delay of 540 ns."> figures <cycles: (27), clock: (50), period: (1)> seal "2ebca7c4065403bb31989c1aa21e0f2a"
}

