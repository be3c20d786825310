// RUN: vcc-opt %E/robot/robust.toml -p 'vcc-compile,schedule{dsps=2 clock=50},check-timing' | filecheck %s
// RUN: vcc-opt %E/robot/robust.toml -p 'vcc-compile{clock=0.00001}' | filecheck %s --check-prefix=SLOW

// CHECK:      schedule.design of "{{.*}}" budget 2 slice "25x18" lanes 0 multipliers {{[01]}} clock <50> {
// CHECK-NEXT:   = schedule.logic 0 () at 0
// CHECK:        = schedule.serial {{.*}} iterations
// CHECK:        schedule.finish
// CHECK:      spec.verdict "timing" <proved>

// SLOW: spec.verdict "timing" <unknown> note "{{.*}} the control period is 1 s; no budget meets it
