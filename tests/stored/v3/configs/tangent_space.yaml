# Peer: pyRiemann's tangent space in ten bands with logistic regression.
format_version: 1
model:
  class_path: lesnet.models.TangentSpace
  init_args:
    estimator: logistic
    c: 0.1
data:
  class_path: lesnet.data.CovarianceDataModule
