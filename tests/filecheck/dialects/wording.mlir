// RUN: vcc-opt %s | vcc-opt | filecheck %s

spec.definition "energy" <v.parameter> <(v.parameter**2/2)>
// CHECK: spec.definition "energy" <v.parameter> <(v.parameter**2/2)>
spec.excerpt "program" "v := min(p, 2);"
// CHECK: spec.excerpt "program" "v := min(p, 2);"
hp.model "m" constants <> commands <> init <(x = 0)> invariant <(x = 0)> safe <(x <= 1)> at_samples {
  hp.assign "x" <(0)>
}
// CHECK: safe <(x <= 1)> at_samples {
