// RUN: vcc-opt %s -p 'vcc-verify{always-flip=true},analyze-ranges,assign-bit-widths{input-formats="u9,1"},check-precision' | filecheck %s --check-prefix FIRST
// RUN: vcc-opt %s -p 'vcc-verify{always-flip=true},analyze-ranges,assign-bit-widths{input-formats="u9,1"},check-precision,retry-with-more-slack{input-formats="u9,1"}' | filecheck %s

// Rounding moves x by up to 2^-9, which is more than the slack that the guard starts with.
spec.roundoff within <0.0001>
spec.domain <x: [0, 1]> assume <(true)>
real.controller <x> -> <u> {
^bb0(%x: !real.num):
  %half = real.constant <0.5>
  %one = real.constant <1>
  %above = real.compare ">" %x, %half
  %u = real.select %above, %one, %half
  real.return %u
}

// FIRST: spec.verdict "precision" <unknown>
// CHECK: spec.guard_slack <1: 0.00196>
// CHECK: spec.verdict "precision" <proved>
