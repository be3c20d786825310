// RUN: vcc-opt %s -p derive-monitor,find-invariant,check-closed-loop | filecheck %s
// RUN: sed 's/<-2>/<2>/' %s | vcc-opt -p vcc-closed-loop | vcc-opt | filecheck %s --check-prefix UNSAFE
// RUN: sed 's/ and x <= 1)>/)>/' %s | vcc-opt -p vcc-verify | filecheck %s --check-prefix BEYOND

hp.model "drift" constants <> commands <u> init <(-1 <= x and x <= 1)> invariant <(true)> safe <(abs(x) < 2)> unaided {
  hp.havoc "u"
  hp.assign "t" <(0)>
  hp.ode <x: (sin(x) + u + d), t: (1)> while <(t <= 0.1)> disturbances <d: [-0.1, 0.1]>
  hp.test <(t = 0.1)>
}
hp.perturbation sensor <x: (0.01)> actuator <> pre {} post {}
spec.domain <> assume <(true)>
spec.roundoff within <0.01>
real.controller <x> -> <u> {
^bb0(%x: !real.num):
  %c = real.constant <-2>
  %u = real.mul %x, %c
  real.return %u
}

// CHECK:      spec.invariant <(-0.{{.*}} <= x and x <= 0.{{.*}})> after <0> within
// CHECK-NEXT: spec.input_box <x: [-1.0{{[12]}}, 1.0{{[12]}}]> seal
// CHECK-NEXT: spec.tube <{{.*}}x{{.*}}> stride
// CHECK-NEXT: spec.verdict "closed-loop" <proved>

// UNSAFE-NOT: spec.invariant
// UNSAFE:      spec.run <x.sensor, u.roundoff, d>
// UNSAFE-NEXT: spec.verdict "closed-loop" <refuted> note "a run is unsafe at time {{.*}}: abs(x) < 2 is false

// BEYOND: spec.verdict "closed-loop" <unknown> note "the initial set gives 'x' no lower and upper bound"
