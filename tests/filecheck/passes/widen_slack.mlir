// RUN: vcc-opt %s -p 'bound-inputs,verify-controller,analyze-ranges,assign-bit-widths{input-formats="u9,1"},widen-slack' | filecheck %s

// Rounding moves x by up to 2^-9, so the first guard needs more slack. The second, which reads no input, does not.
spec.roundoff within <0.0001>
spec.domain <x: [0, 1]> assume <(true)>
real.controller <x> -> <u> {
^bb0(%x: !real.num):
  %half = real.constant <0.5>
  %one = real.constant <1>
  %above = real.compare ">" %x, %half
  %always = real.compare ">" %one, %half
  %both = real.and %above, %always
  %u = real.select %both, %one, %half
  real.return %u
}

// CHECK: spec.guard_slack <2: 0.00196, 0.0001>
