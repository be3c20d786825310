// RUN: vcc-opt %s -p 'verify-controller{engine=lp}' | filecheck %s
// RUN: sed 's/^spec.roundoff/spec.roundoff within <0.51>/' %s | vcc-opt -p verify-controller | filecheck %s --check-prefix OVER

// |x| by a network, and an obligation that is written by hand.
spec.roundoff
spec.obligation "implementation" forall <x: [-1, 2]> inputs <x: (x)> outputs <y> errors <e> given <(true)> show <(y + e <= 2.5)> shown <x: (x), y: (y)>
real.controller <x> -> <y> {
^bb0(%x: !real.num):
  %in = real.pack %x : !real.vec<1>
  %z = real.affine %in weights <2, 1: 1, -1> bias <2: 0, 0> : !real.vec<1> -> !real.vec<2>
  %h = real.activate <relu> %z first 2 : !real.vec<2> -> !real.vec<2>
  %out = real.affine %h weights <1, 2: 1, 1> bias <1: 0> : !real.vec<2> -> !real.vec<1>
  %y = real.extract %out[0] : !real.vec<1>
  real.return %y
}

// CHECK: spec.roundoff within <0.5>
// CHECK: spec.verdict "implementation" <proved>
// OVER: spec.verdict "implementation" <refuted> note "y + e <= 2.5 is false (its sides are {{.*}} and 2.5)" counterexample <x: ({{2|1.99[0-9]*}})
