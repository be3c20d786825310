// RUN: vcc-opt %s -p 'bound-inputs,check-divisors,analyze-ranges,assign-bit-widths{uniform=true},check-precision' | filecheck %s
// RUN: sed 's/x: \[1,/x: [-1,/' %s | vcc-opt -p bound-inputs,check-divisors 2>&1 | filecheck %s --check-prefix DOMAIN

spec.domain <x: [1, 3]> assume <(true)>
spec.roundoff within <0.01>
real.controller <x> -> <y> {
^bb0(%x: !real.num):
  %y = real.function "sqrt" %x
  real.return %y
}

// CHECK: fixed.function "sqrt" {{.*}} start <{{[0-9]+}}> zones <1, 2:
// CHECK: spec.verdict "precision" <proved>
// DOMAIN: check-divisors: the argument of sqrt(x) in the controller may be below 0 near x = -
