// RUN: vcc-opt %s | vcc-opt | filecheck %s
// RUN: sed 's/(%add, %x) at 1 on/(%add, %x) at 0 on/' %s | vcc-opt 2>&1 | filecheck %s --check-prefix=EARLY
// RUN: sed 's/<2: 5, 8>/<2: 5, 6>/' %s | vcc-opt 2>&1 | filecheck %s --check-prefix=BUSY

schedule.design of "9f86" budget 4 slice "25x18" lanes 2 multipliers 1 tables_in_logic clock <62.5> {
  %x = schedule.logic 0 () at 0
  %add = schedule.logic 1 (%x, %x) at 1
  %product = schedule.multiply 2 (%add, %x) at 1 on 0
  %h = schedule.layer 4 (%x, %product) rows 3 batch 2 starts <2: 5, 8> columns <2, 2: 1, 1, 0, 1> latency 8
  %y = schedule.tap 7 (%h) row 2
  %curved = schedule.function 8 (%x) at 1 latency 8
  %quotient = schedule.serial 9 (%y, %curved) at 26 iterations 4
  schedule.finish 10 (%quotient) at 31
}

// CHECK:      schedule.design of "9f86" budget 4 slice "25x18" lanes 2 multipliers 1 tables_in_logic clock <62.5> {
// CHECK-NEXT:   %x = schedule.logic 0 () at 0
// CHECK-NEXT:   %add = schedule.logic 1 (%x, %x) at 1
// CHECK-NEXT:   %product = schedule.multiply 2 (%add, %x) at 1 on 0
// CHECK-NEXT:   %h = schedule.layer 4 (%x, %product) rows 3 batch 2 starts <2: 5, 8> columns <2, 2: 1, 1, 0, 1> latency 8
// CHECK-NEXT:   %y = schedule.tap 7 (%h) row 2
// CHECK-NEXT:   %curved = schedule.function 8 (%x) at 1 latency 8
// CHECK-NEXT:   %quotient = schedule.serial 9 (%y, %curved) at 26 iterations 4
// CHECK-NEXT:   schedule.finish 10 (%quotient) at 31

// EARLY: schedule.multiply 2 uses a value in cycle 0 that is not ready until cycle 1
// BUSY: schedule.layer 4 takes the lanes in cycle 6, while in use
