builtin.module {
  spec.source "spec" "robot.toml" sha256 "54c2d607155cb37fcd973fa01e80eb7cfc7693dbf72707d1b0972a563dd5c55c"
  spec.source "model" "robot.kyx" sha256 "1b01ccbbbb6acb8d3cfc41db8ba69dbb4864d7cdab8355f74a2aac46fd98a119"
  spec.roundoff within <0.25>
  spec.domain <p: [0, 100]> assume <(true)>
  hp.model "robot.kyx" constants <T: (1), V: (10)> commands <v> init <(p >= 0)> invariant <(p >= 0)> safe <(p >= 0)> {
    hp.havoc "v"
    hp.test <(-10 <= v and v <= 10 and 0 <= p - v)>
    hp.assign "t" <(0)>
    hp.ode <p: (-v), t: (1)> while <(t <= 1)>
  }
  hp.perturbation sensor <> actuator <> pre {
  } post {
  }
  spec.excerpt "program" "v := min(p/2 + 2, 9);"
  real.controller <p> -> <v> {
  ^bb0(%0: !real.num):
    %1 = real.constant <0.5> {range = #real.array<2: 0.5, 0.5>}
    %2 = real.mul %0, %1 {range = #real.array<2: 1.5625, 50>}
    %3 = real.constant <2> {range = #real.array<2: 2, 2>}
    %4 = real.add %2, %3 {range = #real.array<2: 3.5625, 52>}
    %5 = real.constant <9> {range = #real.array<2: 9, 9>}
    %6 = real.min %4, %5 {range = #real.array<2: 3.5625, 9>}
    %7 = real.constant <4.625> {range = #real.array<2: 4.625, 4.625>}
    %8 = real.compare "<=" %0, %7 {slack = #real.number<0.03125>}
    %9 = real.constant <0.5> {range = #real.array<2: 0.5, 0.5>}
    %10 = real.mul %0, %9 {range = #real.array<2: 0, 2.34375>}
    %11 = real.constant <1> {range = #real.array<2: 1, 1>}
    %12 = real.sub %10, %11 {range = #real.array<2: -1, 1.34375>}
    %13 = real.select %8, %12, %6 {shield, range = #real.array<2: -1, 9>}
    real.return %13
  }
  shield.fallback <v: (p/2 - 1)>
  shield.cover share <0.0463> applied seal "af6020abb80406d902689f42d191f6d6" {
    shield.box <p: [0, 4.625]> counterexample <p: (2.22), v.ideal: (3.11), v: (3.36)> command <v: (p/2 - 1)> throughout
  }
  spec.monitor <v> envelope <2> allows <(-10 <= v.next and v.next <= 10 and 0 <= p - v.next)> seal "209111883b65b77e35e402fc4a7212a9"
  spec.obligation "envelope.init" forall <> inputs <> outputs <> errors <> given <(p >= 0)> show <(p >= 0)> shown <p: (p)> seal "9f0aa8258502d76793fc757bdab9935a"
  spec.obligation "envelope.safe" forall <> inputs <> outputs <> errors <> given <(p >= 0)> show <(p >= 0)> shown <p: (p)> seal "357c21e18d43459adb5085410fcf0768"
  spec.obligation "envelope.step" forall <> inputs <> outputs <> errors <> given <(p >= 0 and -10 <= v.choice and v.choice <= 10 and 0 <= p - v.choice and ode.duration.choice >= 0 and ode.duration.choice <= 1)> show <(p + -v.choice*ode.duration.choice >= 0)> shown <p: (p), v.next: (v.choice), t.next: (ode.duration.choice), p.next: (p + -v.choice*ode.duration.choice), duration: (ode.duration.choice)> seal "db00a9e816a612b2cf08361fd0513019"
  spec.verdict "envelope" <proved> seal "4ec67068ccae296dd56e93ca75809ad9"
  spec.input_box <p: [0, 100]> seal "04a52bf13ecc07f2577cd793c645b82b"
  spec.obligation "implementation" forall <p: [0, 100]> inputs <p: (p)> outputs <v.ideal> errors <v.roundoff> given <(p >= 0 and 0 <= p and p <= 100)> show <(-10 <= v.ideal + v.roundoff and v.ideal + v.roundoff <= 10 and 0 <= p - (v.ideal + v.roundoff))> shown <p: (p), v.ideal: (v.ideal), v: (v.ideal + v.roundoff)> seal "9c749b36193fed83dfb66ab7e86da1aa"
  spec.guard_slack <1: 0.03125>
  spec.verdict "implementation" <proved> assumes <"The system itself sets t, and the code does not: t := 0;"> seal "4c57c479dce952e7b7e0ff7c82f7c980"
  spec.verdict "flow" <proved> seal "4ae73cb4b817ffa73e833226310f1f22"
  spec.obligation "liveness" forall <> inputs <> outputs <> errors <> given <(p >= 0 and 0 <= p and p <= 100)> show <(exists v.next (-10 <= v.next and v.next <= 10 and 0 <= p - v.next))> shown <p: (p)> seal "8ab988b0a8e440125b0c8776642be300"
  spec.verdict "liveness" <proved> seal "f71116674bca230dca9a8cd66aae3810"
  spec.obligation "robustness" forall <> inputs <> outputs <> errors <> given <(p >= 0 and 0 <= p and p <= 100)> show <(exists v.command (-10 <= v.command and v.command <= 10 and 0 <= p - v.command and forall v.roundoff (-0.25 <= v.roundoff and v.roundoff <= 0.25 -> -10 <= v.command + v.roundoff and v.command + v.roundoff <= 10 and 0 <= p - (v.command + v.roundoff))))> shown <p: (p)> seal "7eaa759323a7c4fe4c363b1811e99d07"
  spec.verdict "robustness" <proved> seal "f86e2f6206105652cff965801bd13179"
  spec.obligation "domain" forall <p: [0, 100]> inputs <p: (p)> outputs <v.ideal> errors <v.roundoff> given <(p >= 0 and 0 <= p and p <= 100)> show <(let #0 = p + -(v.ideal + v.roundoff)*ode.duration.plant in ode.duration.plant >= 0 and ode.duration.plant <= 1 -> 0 <= #0 and #0 <= 100)> shown <p: (p), v.ideal: (v.ideal), v: (v.ideal + v.roundoff)> seal "edcb57274fee748d300d442de35953d3"
  spec.verdict "domain" <proved> assumes <"The system starts in the domain 0 <= p <= 100."> seal "38566404714ffb2db251a935638739b8"
  fixed.controller <p> -> <v> attributes {uniform = #spec.terms<width: (11), multiplies: (2), multiplier_bits: (22), dsps: (2), memory_bits: (14)>, dsp = "25x18"} {
  ^bb0(%0: !fixed.num<u11, 7>):
    %1 = fixed.clamp %0 to <0>, <100> : (!fixed.num<u11, 7>) -> !fixed.num<u11, 7>
    %2 = fixed.constant <0.5> : !fixed.num<u1, 0>
    %3 = fixed.mul %1, %2 : (!fixed.num<u11, 7>, !fixed.num<u1, 0>) -> !fixed.num<u11, 6>
    %4 = fixed.round %3 : (!fixed.num<u11, 6>) -> !fixed.num<u11, 6>
    %5 = fixed.constant <2> : !fixed.num<u1, 2>
    %6 = fixed.add %4, %5 : (!fixed.num<u11, 6>, !fixed.num<u1, 2>) -> !fixed.num<u12, 7>
    %7 = fixed.round %6 : (!fixed.num<u12, 7>) -> !fixed.num<u11, 6>
    %8 = fixed.constant <9> : !fixed.num<u4, 4>
    %9 = fixed.min %7, %8 : (!fixed.num<u11, 6>, !fixed.num<u4, 4>) -> !fixed.num<u11, 6>
    %10 = fixed.round %9 : (!fixed.num<u11, 6>) -> !fixed.num<u9, 4>
    %11 = fixed.constant <4.625> : !fixed.num<u6, 3>
    %12 = fixed.compare "<=" %1, %11 : (!fixed.num<u11, 7>, !fixed.num<u6, 3>) -> i1
    %13 = fixed.constant <0.5> : !fixed.num<u1, 0>
    %14 = fixed.mul %1, %13 : (!fixed.num<u11, 7>, !fixed.num<u1, 0>) -> !fixed.num<u11, 6>
    %15 = fixed.round %14 : (!fixed.num<u11, 6>) -> !fixed.num<u7, 2>
    %16 = fixed.constant <1> : !fixed.num<u1, 1>
    %17 = fixed.sub %15, %16 : (!fixed.num<u7, 2>, !fixed.num<u1, 1>) -> !fixed.num<s8, 3>
    %18 = fixed.round %17 : (!fixed.num<s8, 3>) -> !fixed.num<s7, 2>
    %19 = fixed.select %12, %18, %10 : (i1, !fixed.num<s7, 2>, !fixed.num<u9, 4>) -> !fixed.num<s10, 5>
    %20 = fixed.round %19 : (!fixed.num<s10, 5>) -> !fixed.num<s10, 5>
    fixed.return %20 : !fixed.num<s10, 5>
  }
  spec.verdict "precision" <proved> figures <error_bound: (0.01563)> seal "2217ca302e7cf2d933e7c961e49152ed"
  schedule.design of "c3343ba5779deabda4ad933e12521379" budget 64 slice "25x18" lanes 0 multipliers 0 {
    %clamp = schedule.logic 0 () at 0
    %constant = schedule.logic 1 () at 0
    %mul = schedule.logic 2 (%clamp, %constant) at 0
    %round = schedule.logic 3 (%mul) at 0
    %constant_1 = schedule.logic 4 () at 0
    %add = schedule.logic 5 (%round, %constant_1) at 0
    %round_1 = schedule.logic 6 (%add) at 0
    %constant_2 = schedule.logic 7 () at 0
    %min = schedule.logic 8 (%round_1, %constant_2) at 1
    %round_2 = schedule.logic 9 (%min) at 1
    %constant_3 = schedule.logic 10 () at 0
    %compare = schedule.logic 11 (%clamp, %constant_3) at 0
    %constant_4 = schedule.logic 12 () at 0
    %mul_1 = schedule.logic 13 (%clamp, %constant_4) at 0
    %round_3 = schedule.logic 14 (%mul_1) at 0
    %constant_5 = schedule.logic 15 () at 0
    %sub = schedule.logic 16 (%round_3, %constant_5) at 0
    %round_4 = schedule.logic 17 (%sub) at 0
    %select = schedule.logic 18 (%compare, %round_4, %round_2) at 1
    %round_5 = schedule.logic 19 (%select) at 1
    schedule.finish 20 (%round_5) at 1
  }
}

