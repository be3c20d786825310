// RUN: vcc-opt %s | xdsl-opt --print-op-generic | vcc-opt | filecheck %s
// RUN: sed 's/weights <2, 2:/weights <1, 4:/' %s | vcc-opt 2>&1 | filecheck %s --check-prefix BAD1
// RUN: sed 's/h\[1\]/h[2]/' %s | vcc-opt 2>&1 | filecheck %s --check-prefix BAD2

real.controller <p, "X[0,1]"> -> <a> {
^bb0(%p: !real.num, %v: !real.num):
  %x = real.pack %p, %v : !real.vec<2>
  %z = real.affine %x weights <2, 2: 3, -1, 1/3, 123456789> bias <2: 0.5, 0> : !real.vec<2> -> !real.vec<2>
  %h = real.activate <relu> %z first 1 : !real.vec<2> -> !real.vec<2>
  %y = real.extract %h[1] : !real.vec<2>
  %i = real.argmax least %h : !real.vec<2>
  %c = real.constant <-0.1>
  %f = real.function "sin" %y
  %w = real.activate <gelu_tanh> %z first 2 : !real.vec<2> -> !real.vec<2>
  %n = real.neg %y
  %m = real.abs %n
  %s = real.add %m, %c
  %d = real.sub %s, %p
  %t = real.mul %d, %d
  %q = real.div %t, %c
  %lo = real.min %q, %p
  %hi = real.max %lo, %c
  %g = real.compare "<=" %hi, %p
  %both = real.and %g, %g
  %either = real.or %both, %g
  %a = real.select %either, %hi, %c
  real.return %a
}

// CHECK:      real.controller <p, "X[0,1]"> -> <a> {
// CHECK-NEXT: ^bb0(%p: !real.num, %v: !real.num):
// CHECK-NEXT:   %x = real.pack %p, %v : !real.vec<2>
// CHECK-NEXT:   %z = real.affine %x weights <2, 2: 3, -1, 1/3, 123456789> bias <2: 0.5, 0> : !real.vec<2> -> !real.vec<2>
// CHECK-NEXT:   %h = real.activate <relu> %z first 1 : !real.vec<2> -> !real.vec<2>
// CHECK-NEXT:   %y = real.extract %h[1] : !real.vec<2>
// CHECK-NEXT:   %i = real.argmax least %h : !real.vec<2>
// CHECK-NEXT:   %c = real.constant <-0.1>
// CHECK-NEXT:   %f = real.function "sin" %y
// CHECK-NEXT:   %w = real.activate <gelu_tanh> %z first 2 : !real.vec<2> -> !real.vec<2>
// CHECK-NEXT:   %n = real.neg %y
// CHECK-NEXT:   %m = real.abs %n
// CHECK-NEXT:   %s = real.add %m, %c
// CHECK-NEXT:   %d = real.sub %s, %p
// CHECK-NEXT:   %t = real.mul %d, %d
// CHECK-NEXT:   %q = real.div %t, %c
// CHECK-NEXT:   %lo = real.min %q, %p
// CHECK-NEXT:   %hi = real.max %lo, %c
// CHECK-NEXT:   %g = real.compare "<=" %hi, %p
// CHECK-NEXT:   %both = real.and %g, %g
// CHECK-NEXT:   %either = real.or %both, %g
// CHECK-NEXT:   %a = real.select %either, %hi, %c
// CHECK-NEXT:   real.return %a
// CHECK-NEXT: }

// BAD1: real.affine (%z): expected 2 by 2 weights
// BAD2: real.extract (%y): the lane is out of range
