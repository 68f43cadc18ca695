# LES-NN (Liu et al., 2023): a learnt test function of the eigenvalues, then an MLP.
format_version: 1
model:
  class_path: lesnet.models.LESNN
  init_args:
    basis: 5
    lr: 0.003
    l2: 0.001
    patience: 20
data:
  class_path: lesnet.data.EigenvalueDataModule
  init_args:
    window: 200
    run_length: 16
trainer:
  max_epochs: 100
