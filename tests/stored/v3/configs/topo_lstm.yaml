# CNN-LSTM on RGB topomaps (Sun et al., 2021), on a budget for two cores.
format_version: 1
threads: 0
model:
  class_path: lesnet.models.TopoCNNLSTM
  init_args:
    depth: C
    precondition: true
    lr: 0.0003
    patience: null
    anneal: true
data:
  class_path: lesnet.data.TopomapDataModule
  init_args:
    feature: fuzzy_entropy
    batch_size: 16
    cleaning:
      max_sfreq: 500
trainer:
  max_epochs: 7
  limit_train_batches: 50
