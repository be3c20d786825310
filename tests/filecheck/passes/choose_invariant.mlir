// RUN: vcc-opt %s | filecheck %s --check-prefix KEPT
// RUN: vcc-opt %s -p choose-invariant | filecheck %s

hp.model "m" constants <> commands <> init <(x >= 0 and y = 0)> invariant <(x >= 0 and y = 0)> safe <(x >= 0)>
    candidates [#spec.expr<(y = 0)>, #spec.expr<(x >= 0)>] {
  hp.assign "y" <(1)>
  hp.ode <x: (y)> while <(true)>
}

// KEPT: candidates [#spec.expr<(y = 0)>, #spec.expr<(x >= 0)>] {
// CHECK: invariant <(x >= 0)> safe <(x >= 0)> {
