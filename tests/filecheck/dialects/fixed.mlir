// RUN: vcc-opt %s | xdsl-opt --print-op-generic | vcc-opt | filecheck %s
// RUN: sed 's/s8, 4/s7, 4/' %s | vcc-opt 2>&1 | filecheck %s --check-prefix BAD1
// RUN: sed 's/s12, \[7, 7\]/s7, [2, 2]/g' %s | vcc-opt 2>&1 | filecheck %s --check-prefix BAD2
// RUN: sed 's/ start <-4>//' %s | vcc-opt 2>&1 | filecheck %s --check-prefix BAD3

fixed.controller <p> -> <a> {
^bb0(%in: !fixed.num<s4, 2>):
  %p = fixed.clamp %in to <-1>, <1.5> : (!fixed.num<s4, 2>) -> !fixed.num<s4, 2>
  %c = fixed.constant <0.25> : !fixed.num<s4, 2>
  %n = fixed.neg %p : (!fixed.num<s4, 2>) -> !fixed.num<s8, 4>
  %m = fixed.abs %p : (!fixed.num<s4, 2>) -> !fixed.num<s8, 4>
  %s = fixed.add %p, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.num<s8, 4>
  %d = fixed.sub %p, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.num<s8, 4>
  %t = fixed.mul %p, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.num<s8, 4>
  %q = fixed.div %p, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.num<s8, 4>
  %lo = fixed.min %p, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.num<s4, 2>
  %hi = fixed.max %p, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.num<s4, 2>
  %g = fixed.compare ">" %p, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> i1
  %k = fixed.select %g, %lo, %hi : (i1, !fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.num<s4, 2>
  %x = fixed.pack %k, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.vec<s4, [2, 2]>
  %z = fixed.dense %x weights <2, 2: 7, -8, 0, 1> bias <2: 5, 0> shift 2 rows <2: 0, 3> : (!fixed.vec<s4, [2, 2]>) -> !fixed.vec<s12, [7, 7]>
  %h = fixed.relu %z first 2 : (!fixed.vec<s12, [7, 7]>) -> !fixed.vec<s12, [7, 7]>
  %r = fixed.round %h : (!fixed.vec<s12, [7, 7]>) -> !fixed.vec<s4, [2, 2]>
  %f = fixed.function "tanh" %r first 1 zones <1, 2: 2, 2> rows <2, 2: -4, -49, -51, -12> frac 6 : (!fixed.vec<s4, [2, 2]>) -> !fixed.vec<s5, [1, 3]>
  %e = fixed.function "exp" %p start <-4> zones <2, 2: 1, 2, 2, 2> rows <3, 1: 2, 6, 14> frac 2 : (!fixed.num<s4, 2>) -> !fixed.num<u4, 2>
  %i = fixed.argmax %r : (!fixed.vec<s4, [2, 2]>) -> !fixed.num<u1, 1>
  %a = fixed.extract %r[1] : (!fixed.vec<s4, [2, 2]>) -> !fixed.num<s4, 2>
  fixed.return %a : !fixed.num<s4, 2>
}

// CHECK:      fixed.controller <p> -> <a> {
// CHECK-NEXT: ^bb0(%in: !fixed.num<s4, 2>):
// CHECK-NEXT:   %p = fixed.clamp %in to <-1>, <1.5> : (!fixed.num<s4, 2>) -> !fixed.num<s4, 2>
// CHECK-NEXT:   %c = fixed.constant <0.25> : !fixed.num<s4, 2>
// CHECK-NEXT:   %n = fixed.neg %p : (!fixed.num<s4, 2>) -> !fixed.num<s8, 4>
// CHECK-NEXT:   %m = fixed.abs %p : (!fixed.num<s4, 2>) -> !fixed.num<s8, 4>
// CHECK-NEXT:   %s = fixed.add %p, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.num<s8, 4>
// CHECK-NEXT:   %d = fixed.sub %p, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.num<s8, 4>
// CHECK-NEXT:   %t = fixed.mul %p, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.num<s8, 4>
// CHECK-NEXT:   %q = fixed.div %p, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.num<s8, 4>
// CHECK-NEXT:   %lo = fixed.min %p, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.num<s4, 2>
// CHECK-NEXT:   %hi = fixed.max %p, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.num<s4, 2>
// CHECK-NEXT:   %g = fixed.compare ">" %p, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> i1
// CHECK-NEXT:   %k = fixed.select %g, %lo, %hi : (i1, !fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.num<s4, 2>
// CHECK-NEXT:   %x = fixed.pack %k, %c : (!fixed.num<s4, 2>, !fixed.num<s4, 2>) -> !fixed.vec<s4, [2, 2]>
// CHECK-NEXT:   %z = fixed.dense %x weights <2, 2: 7, -8, 0, 1> bias <2: 5, 0> shift 2 rows <2: 0, 3> : (!fixed.vec<s4, [2, 2]>) -> !fixed.vec<s12, [7, 7]>
// CHECK-NEXT:   %h = fixed.relu %z first 2 : (!fixed.vec<s12, [7, 7]>) -> !fixed.vec<s12, [7, 7]>
// CHECK-NEXT:   %r = fixed.round %h : (!fixed.vec<s12, [7, 7]>) -> !fixed.vec<s4, [2, 2]>
// CHECK-NEXT:   %f = fixed.function "tanh" %r first 1 zones <1, 2: 2, 2> rows <2, 2: -4, -49, -51, -12> frac 6 : (!fixed.vec<s4, [2, 2]>) -> !fixed.vec<s5, [1, 3]>
// CHECK-NEXT:   %e = fixed.function "exp" %p start <-4> zones <2, 2: 1, 2, 2, 2> rows <3, 1: 2, 6, 14> frac 2 : (!fixed.num<s4, 2>) -> !fixed.num<u4, 2>
// CHECK-NEXT:   %i = fixed.argmax %r : (!fixed.vec<s4, [2, 2]>) -> !fixed.num<u1, 1>
// CHECK-NEXT:   %a = fixed.extract %r[1] : (!fixed.vec<s4, [2, 2]>) -> !fixed.num<s4, 2>
// CHECK-NEXT:   fixed.return %a : !fixed.num<s4, 2>
// CHECK-NEXT: }

// BAD1: fixed.mul (%t): the result needs at least !fixed.num<s8, 4> to be exact
// BAD2: fixed.dense (%z): the accumulators need 9 bits with a sign
// BAD3: fixed.function (%e): this function needs a start
