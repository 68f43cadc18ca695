# CNN-LSTM on RGB topomaps with the paper's filter and full schedule. Meant for a GPU.
format_version: 1
threads: 0
model:
  class_path: lesnet.models.TopoCNNLSTM
  init_args:
    depth: C
    lr: 0.001
    patience: 200
data:
  class_path: lesnet.data.TopomapDataModule
  init_args:
    feature: fuzzy_entropy
    batch_size: 32
    cleaning:
      h_freq: 50
      filter: iir
      max_sfreq: 500
trainer:
  max_epochs: 200
