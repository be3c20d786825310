// RUN: vcc-opt %s | xdsl-opt --print-op-generic | vcc-opt | filecheck %s
// RUN: sed 's/period <0.05>/period <0>/' %s | vcc-opt 2>&1 | filecheck %s --check-prefix BAD1
// RUN: sed 's/while <(true)>/while <(d > 0)>/' %s | vcc-opt 2>&1 | filecheck %s --check-prefix BAD2
// RUN: sed 's/within <0.25>/within <0.1>/' %s | vcc-opt 2>&1 | filecheck %s --check-prefix BAD3

hp.model "servo" constants <> commands <u> init <(x = 0)> invariant <(true)> safe <(x < 1)> period <0.05> horizon <2> unaided {
  hp.ode <x: (u + d)> while <(true)> disturbances <d: [-1, 1]>
}
spec.roundoff within <0.25> each <u: (0.25), i: (0.001)>

// CHECK:      safe <(x < 1)> period <0.05> horizon <2> unaided {
// CHECK-NEXT:   hp.ode <x: (u + d)> while <(true)> disturbances <d: [-1, 1]>
// CHECK-NEXT: }
// CHECK-NEXT: spec.roundoff within <0.25> each <u: (0.25), i: (0.001)>

// BAD1: hp.model: expected a time above 0
// BAD2: hp.ode: a disturbance can neither evolve nor be in the domain
// BAD3: spec.roundoff: the value must be the greatest bound
