# LES-NN on a filter bank: a learnt test function for each band, order-free pooling, then an MLP.
format_version: 1
model:
  class_path: lesnet.models.BandLESNN
  init_args:
    lr: 0.01
    l2: 0.01
    patience: null
    anneal: true
data:
  class_path: lesnet.data.BandEigenvalueDataModule
trainer:
  max_epochs: 40
  limit_train_batches: 10
