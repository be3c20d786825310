// RUN: vcc-opt %s | vcc-opt | filecheck %s

shield.fallback <a: (min(a, 2*p))>
// CHECK: shield.fallback <a: (min(a, 2*p))>

shield.scope <(ignore < climb)>
// CHECK: shield.scope <(ignore < climb)>

shield.cover share <0.001> applied {
  shield.box <p: [0, 0.125]> counterexample <p: (0.01), a: (7)> command <a: (100)> throughout
  shield.box <p: [3, 4]>
}
// CHECK:      shield.cover share <0.001> applied {
// CHECK-NEXT:   shield.box <p: [0, 0.125]> counterexample <p: (0.01), a: (7)> command <a: (100)> throughout
// CHECK-NEXT:   shield.box <p: [3, 4]>
// CHECK-NEXT: }

shield.cover share <0> refused "time ran out" {
^bb0:
}
// CHECK: shield.cover share <0> refused "time ran out" {
