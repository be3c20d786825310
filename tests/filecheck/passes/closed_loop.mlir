// RUN: vcc-opt %s -p derive-monitor,check-envelope,bound-inputs,generate-spec,verify-controller,check-flow,check-liveness,check-robustness,check-domain | filecheck %s
// RUN: sed 's/<-1>/<-0.4>/' %s | vcc-opt -p vcc-verify | filecheck %s --check-prefix RASH
// RUN: sed 's/and v <= p)/and v <= 2*p)/' %s | vcc-opt -p vcc-compile | filecheck %s --check-prefix UNSAFE
// RUN: sed 's/(-10 <= v/(0 <= v/' %s | vcc-opt -p vcc-check | filecheck %s --check-prefix FRAGILE
// RUN: vcc-opt %s -p generate-spec 2>&1 | filecheck %s --check-prefix ORDER

hp.model "robot" constants <> commands <v> init <(p = 5)> invariant <(p >= 0)> safe <(p > -1)> {
  hp.havoc "v"
  hp.test <(-10 <= v and v <= p)>
  hp.assign "t" <(0)>
  hp.ode <p: (-v), t: (1)> while <(t <= 1)>
}
hp.perturbation sensor <p: (0.25)> actuator <> pre {} post {}
spec.domain <p: [0, 10]> assume <(true)>
spec.roundoff within <0.5>
real.controller <p> -> <v> {
^bb0(%p: !real.num):
  %c = real.constant <-1>
  %v = real.add %p, %c
  real.return %v
}

// CHECK: spec.monitor <v> envelope <2> allows <(-10 <= v.next and v.next <= p)> seal
// CHECK: spec.obligation "envelope.init" {{.*}} given <(p = 5)> show <(p >= 0)>
// CHECK: spec.obligation "envelope.safe" {{.*}} given <(p >= 0)> show <(p > -1)>
// CHECK: spec.obligation "envelope.step" {{.*}}duration.choice <= 1
// CHECK: spec.verdict "envelope" <proved>
// CHECK: spec.input_box <p: [-0.25, 10.25]>
// CHECK: spec.obligation "implementation" forall <p: [0, 10]> inputs <p: (p + p.pre)> outputs <v.ideal> errors <v.roundoff>
// CHECK-SAME: show <(-10 <= v.ideal + v.roundoff and v.ideal + v.roundoff <= p)>
// CHECK: spec.verdict "implementation" <proved>
// CHECK: spec.verdict "flow" <proved>
// CHECK: spec.verdict "liveness" <proved>
// CHECK: spec.obligation "robustness" {{.*}} show <(exists v.command
// CHECK: spec.verdict "robustness" <proved>
// CHECK: spec.verdict "domain" <proved>

// RASH: spec.verdict "implementation" <refuted> note "v <= p is false (its sides are {{.*}}); the controller is at fault
// RASH: spec.verdict "robustness" <proved>
// RASH-NOT: "domain"

// UNSAFE: spec.verdict "envelope" <refuted>
// UNSAFE-NOT: fixed.controller

// FRAGILE: spec.verdict "liveness" <proved>
// FRAGILE: spec.verdict "robustness" <refuted>

// ORDER: generate-spec: needs a spec.monitor; run derive-monitor first
