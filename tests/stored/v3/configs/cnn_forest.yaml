# CNN, random forest and voting (Chu et al.), on a budget for two cores.
format_version: 1
threads: 0
model:
  class_path: lesnet.models.CNNForest
  init_args:
    backbone: cnn
    head: forest
    lr: 0.0005
    patience: null
    anneal: true
data:
  class_path: lesnet.data.FragmentDataModule
  init_args:
    samples: 100
    domain: time
    batch_size: 64
    augment: true
    cleaning:
      max_sfreq: 128
trainer:
  max_epochs: 22
  limit_train_batches: 60
