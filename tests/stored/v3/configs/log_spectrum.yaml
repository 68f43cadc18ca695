# Peer: the log Welch spectrum from 1 to 45 Hz with logistic regression.
format_version: 1
model:
  class_path: lesnet.models.Classical
  init_args:
    estimator: logistic
    c: 0.1
data:
  class_path: lesnet.data.SpectrumDataModule
