builtin.module {
  spec.source "spec" "empty.vnnlib" sha256 "35d1cb633da912b3f37db58b2d07201fb783fad0f4e8d2a5e0678691e93e2b05"
  spec.source "network" "net.onnx" sha256 "ad63164e78b39da71041a3c5422853076984b33949aa035bd9a49fbca63b3639"
  spec.roundoff within <0>
  spec.domain <X_0: [0, 2]> assume <(true)>
  spec.property given <(X_0*X_0 >= 5)> may_be_empty show <(not (Y_0 <= 1.9))>
  real.controller <X_0> -> <Y_0> {
  ^bb0(%0: !real.num):
    %1 = real.pack %0 : !real.vec<1>
    %2 = real.affine %1 weights <1, 1: 2> bias <1: 0> : !real.vec<1> -> !real.vec<1>
    %3 = real.extract %2[0] : !real.vec<1>
    real.return %3
  }
}

