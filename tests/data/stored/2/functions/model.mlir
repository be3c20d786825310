builtin.module {
  spec.source "model" "model.kyx" sha256 "986564e57ee2bacc2583cff10a32aaa38e644b876d9c2692e5099c6a4ea33784"
  spec.roundoff within <0>
  spec.domain <> assume <(true)>
  hp.model "model.kyx" constants <> commands <> init <(exp >= 0 and th = 0)> invariant <(exp >= 0)> safe <(exp >= 0)> {
    hp.havoc "u"
    hp.test <(u >= sqrt(exp))>
    hp.ode <th: (sin(th) + cos(exp))> while <(true)>
  }
  hp.perturbation sensor <> actuator <> pre {
  } post {
  }
}
