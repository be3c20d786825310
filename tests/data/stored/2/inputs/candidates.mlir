builtin.module {
  spec.source "model" "two-invariants.kyx" sha256 "0ff8d0df92f9a03d644b1119e49b768c93e95199274d6d15217de86f7af6dcba"
  spec.roundoff within <0>
  spec.domain <> assume <(true)>
  hp.model "two-invariants.kyx" constants <> commands <> init <(x >= 0 and y = 0)> invariant <(x >= 0 and y = 0)> safe <(x >= 0)> candidates [#spec.expr<(x >= 0)>, #spec.expr<(y = 0)>] {
    hp.assign "y" <(1)>
    hp.ode <x: (y)> while <(true)>
  }
  hp.perturbation sensor <> actuator <> pre {
  } post {
  }
}

