builtin.module {
  spec.source "spec" "spec.toml" sha256 "469734b922172d8eb8d0c2f50c3825f856e51fe0e21659c4f392589af1c6c185"
  spec.source "model" "tank.kyx" sha256 "dd82640fb07e49be5f667c1d2b0bb19dab6c32b777c80ec250bbb4fcc6824ccf"
  spec.roundoff within <0.125>
  spec.definition "next" <h.parameter, q.parameter> <(h.parameter + q.parameter)>
  spec.domain <h: [0, 10]> assume <(true)>
  hp.model "tank.kyx" constants <> commands <q> init <(0 <= h and h <= 10)> invariant <(0 <= h and h <= 10)> safe <(0 <= h and h <= 10)> at_samples {
    hp.havoc "q"
    hp.test <(0 <= h + q and h + q <= 10)>
    hp.assign "t" <(0)>
    hp.ode <h: (q), t: (1)> while <(t <= 1)>
  }
  hp.perturbation sensor <> actuator <> pre {
  } post {
  }
  spec.excerpt "program" "q := (5 - h)/2;"
  real.controller <h> -> <q> {
  ^bb0(%0: !real.num):
    %1 = real.constant <5> {range = #real.array<2: 5, 5>}
    %2 = real.sub %1, %0 {range = #real.array<2: -5, 5>}
    %3 = real.constant <0.5> {range = #real.array<2: 0.5, 0.5>}
    %4 = real.mul %2, %3 {range = #real.array<2: -2.5, 2.5>}
    real.return %4
  }
  spec.monitor <q> envelope <2> allows <(0 <= h + q.next and h + q.next <= 10)> seal "ec9a7cf474be0034ee4f550235706457"
  spec.obligation "envelope.init" forall <> inputs <> outputs <> errors <> given <(0 <= h and h <= 10)> show <(0 <= h and h <= 10)> shown <h: (h)> seal "b08c8f24eee508c9fb698d528455f054"
  spec.obligation "envelope.safe" forall <> inputs <> outputs <> errors <> given <(0 <= h and h <= 10)> show <(0 <= h and h <= 10)> shown <h: (h)> seal "80dee7e70f9ca6b504d63c7d5e654ffe"
  spec.obligation "envelope.step" forall <> inputs <> outputs <> errors <> given <(0 <= h and h <= 10 and 0 <= h + q.choice and h + q.choice <= 10 and ode.duration.choice >= 0 and ode.duration.choice <= 1)> show <(let #0 = h + q.choice*ode.duration.choice in 0 <= #0 and #0 <= 10)> shown <h: (h), q.next: (q.choice), t.next: (ode.duration.choice), h.next: (h + q.choice*ode.duration.choice), duration: (ode.duration.choice)> seal "efc241dc39b4a660c94eeaf15a858668"
  spec.verdict "envelope" <proved> seal "5c74355258a0d9dfa0a13d674b5e4faf"
  spec.input_box <h: [0, 10]> seal "f0e6cf59f4bd7e36f1ecb511372de19c"
  spec.obligation "implementation" forall <h: [0, 10]> inputs <h: (h)> outputs <q.ideal> errors <q.roundoff> given <(0 <= h and h <= 10)> show <(let #0 = h + (q.ideal + q.roundoff) in 0 <= #0 and #0 <= 10)> shown <h: (h), q.ideal: (q.ideal), q: (q.ideal + q.roundoff)> seal "87db5ac069139b4ab4f92996249431fb"
  spec.verdict "implementation" <proved> assumes <"The system itself sets t, and the code does not: t := 0;"> seal "a37255dae47f769d9f8b863b53374793"
  spec.verdict "flow" <proved> seal "7dc65f850a8647cc324c27b275ea4204"
  spec.obligation "liveness" forall <> inputs <> outputs <> errors <> given <(0 <= h and h <= 10)> show <(exists q.next (0 <= h + q.next and h + q.next <= 10))> shown <h: (h)> seal "7752dfa769179d4cf9dc1daa333d0be6"
  spec.verdict "liveness" <proved> seal "6f7a9afbc3a42002c4fddf04f3935770"
  spec.obligation "robustness" forall <> inputs <> outputs <> errors <> given <(0 <= h and h <= 10)> show <(let #0 = h + (q.command + q.roundoff) in exists q.command (0 <= h + q.command and h + q.command <= 10 and forall q.roundoff (-0.125 <= q.roundoff and q.roundoff <= 0.125 -> 0 <= #0 and #0 <= 10)))> shown <h: (h)> seal "526ede72c08a8e76ab3725047e89eabf"
  spec.verdict "robustness" <proved> seal "c84f29bc31761d48310f1877bd4fc2ac"
  spec.obligation "domain" forall <h: [0, 10]> inputs <h: (h)> outputs <q.ideal> errors <q.roundoff> given <(0 <= h and h <= 10)> show <(true)> shown <h: (h), q.ideal: (q.ideal), q: (q.ideal + q.roundoff)> seal "422f21d3cd1923f24206d71b44730fda"
  spec.verdict "domain" <proved> assumes <"The system starts in the domain 0 <= h <= 10."> seal "b299485877acbcbc7d51520033fc64f7"
  fixed.controller <h> -> <q> attributes {uniform = #spec.terms<width: (5), multiplies: (1), multiplier_bits: (5), dsps: (1), memory_bits: (4)>, dsp = "25x18"} {
  ^bb0(%0: !fixed.num<u5, 4>):
    %1 = fixed.clamp %0 to <0>, <10> : (!fixed.num<u5, 4>) -> !fixed.num<u5, 4>
    %2 = fixed.constant <5> : !fixed.num<u3, 3>
    %3 = fixed.sub %2, %1 : (!fixed.num<u3, 3>, !fixed.num<u5, 4>) -> !fixed.num<s6, 5>
    %4 = fixed.round %3 : (!fixed.num<s6, 5>) -> !fixed.num<s5, 4>
    %5 = fixed.constant <0.5> : !fixed.num<u1, 0>
    %6 = fixed.mul %4, %5 : (!fixed.num<s5, 4>, !fixed.num<u1, 0>) -> !fixed.num<s5, 3>
    %7 = fixed.round %6 : (!fixed.num<s5, 3>) -> !fixed.num<s5, 3>
    fixed.return %7 : !fixed.num<s5, 3>
  }
  spec.verdict "precision" <proved> figures <error_bound: (0.125)> seal "814ad0968252dde6a979ffd2bb2a4889"
  schedule.design of "cc59b9ec9ee08808b59196bb1f09217f" budget 64 slice "25x18" lanes 0 multipliers 0 {
    %clamp = schedule.logic 0 () at 0
    %constant = schedule.logic 1 () at 0
    %sub = schedule.logic 2 (%constant, %clamp) at 0
    %round = schedule.logic 3 (%sub) at 0
    %constant_1 = schedule.logic 4 () at 0
    %mul = schedule.logic 5 (%round, %constant_1) at 0
    %round_1 = schedule.logic 6 (%mul) at 0
    schedule.finish 7 (%round_1) at 0
  }
}

