// RUN: vcc-opt %s -p find-unsafe | filecheck %s --check-prefix FOUND
// RUN: vcc-opt %s -p shield | vcc-opt -p vcc-verify | filecheck %s

// y = x breaks y <= 3 from x = 2.75 on, once it is off by the round-off.
spec.roundoff within <0.25>
spec.domain <x: [0, 4]> assume <(true)>
spec.property given <(true)> show <(0.5*x - 1 <= y and y <= 3)>
real.controller <x> -> <y> {
^bb0(%x: !real.num):
  real.return %x
}

// FOUND-NOT: real.select
// FOUND:     spec.verdict "implementation" <refuted>
// FOUND:     shield.cover share <0.31{{[0-9]}}> seal
// FOUND-NEXT:  shield.box <x: [2.74{{[0-9]*}}, 4]> counterexample <x: ({{.*}})> command <y: ({{[12].*}})> throughout

// CHECK:      real.constant <2.74{{[0-9]*}}>
// CHECK-NEXT: real.compare ">=" %x, %{{.*}} {slack = #real.number<{{.*}}>}
// CHECK-NEXT: real.constant <{{[12].*}}>
// CHECK-NEXT: real.select %{{.*}}, %{{.*}}, %x {shield}
// CHECK:      shield.cover share <0.31{{[0-9]}}> applied
// CHECK:      spec.verdict "implementation" <proved>
