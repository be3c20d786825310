// RUN: vcc-opt %s | xdsl-opt --print-op-generic | vcc-opt | filecheck %s
// RUN: sed 's/within <0.25>/within <-1>/' %s | vcc-opt 2>&1 | filecheck %s --check-prefix BAD1
// RUN: sed 's/\[0, 1\]/[1, 0]/' %s | vcc-opt 2>&1 | filecheck %s --check-prefix BAD2
// RUN: sed 's/after <0>/after <0.5>/' %s | vcc-opt 2>&1 | filecheck %s --check-prefix CYCLES

spec.source "network" "r\C3\A9seau.onnx" sha256 "9f86"
spec.definition "energy" <v.parameter> <(v.parameter**2/2)>
spec.excerpt "program" "v := min(p, 2);"
spec.assumption "The gap is measured in metres."
spec.domain <p: [0, 1/3]> assume <(p > 0 or p = 0)>
spec.roundoff within <0.25>
spec.property given <(forall x (x > p -> exists y (y*y = x)))> show <(let #0 = abs(p - 1) + ite(p < 0, 1, 2) in #0*#0 < 9)>
spec.guard_slack <2: 0.01, 0.5>
spec.invariant <(abs(x) <= 0.1)> after <0> within <512>
spec.tube <x> stride <0.05> <2, 1, 2: 0.5, 1, 0.25, 0.75>
spec.run <d> <2, 1: 0.5, -0.5>
spec.monitor <v> envelope <2> allows <(v.next <= p)> seal "00"
spec.input_box <p: [-0.25, 100.25]>
spec.obligation "envelope.step" forall <p: [0, 1]> inputs <p: (p)> outputs <y> errors <e> given <(true)> show <(y + e <= p)> shown <p: (p)>
spec.verdict "domain" <assumed> note "why" assumes <"It stays in r\C3\A9gion 1."> counterexample <p: (1/3)> figures <share: (0.5)>

// CHECK:      spec.source "network" "r\C3\A9seau.onnx" sha256 "9f86"
// CHECK-NEXT: spec.definition "energy" <v.parameter> <(v.parameter**2/2)>
// CHECK-NEXT: spec.excerpt "program" "v := min(p, 2);"
// CHECK-NEXT: spec.assumption "The gap is measured in metres."
// CHECK-NEXT: spec.domain <p: [0, 1/3]> assume <(p > 0 or p = 0)>
// CHECK-NEXT: spec.roundoff within <0.25>
// CHECK-NEXT: spec.property given <(forall x (x > p -> exists y (y*y = x)))> show <(let #0 = abs(p - 1) + ite(p < 0, 1, 2) in #0*#0 < 9)>
// CHECK-NEXT: spec.guard_slack <2: 0.01, 0.5>
// CHECK-NEXT: spec.invariant <(abs(x) <= 0.1)> after <0> within <512>
// CHECK-NEXT: spec.tube <x> stride <0.05> <2, 1, 2: 0.5, 1, 0.25, 0.75>
// CHECK-NEXT: spec.run <d> <2, 1: 0.5, -0.5>
// CHECK-NEXT: spec.monitor <v> envelope <2> allows <(v.next <= p)> seal "00"
// CHECK-NEXT: spec.input_box <p: [-0.25, 100.25]>
// CHECK-NEXT: spec.obligation "envelope.step" forall <p: [0, 1]> inputs <p: (p)> outputs <y> errors <e> given <(true)> show <(y + e <= p)> shown <p: (p)>
// CHECK-NEXT: spec.verdict "domain" <assumed> note "why" assumes <"It stays in r\C3\A9gion 1."> counterexample <p: (1/3)> figures <share: (0.5)>

// BAD1: spec.roundoff: the round-off cannot be negative
// BAD2: expected [low, high] with low <= high
// CYCLES: spec.invariant: expected whole numbers of cycles
