# CNN-LSTM on RGB topomaps (Sun et al., 2021), on a budget for two cores.
format_version: 1
threads: 0
model:
  class_path: lesnet.models.TopoCNNLSTM
  init_args:
    depth: C
    lr: 0.0002
    patience: 5
data:
  class_path: lesnet.data.TopomapDataModule
  init_args:
    feature: fuzzy_entropy
    batch_size: 16
    val_examples: 10
    cleaning:
      max_sfreq: 500
trainer:
  max_epochs: 10
  limit_train_batches: 50
