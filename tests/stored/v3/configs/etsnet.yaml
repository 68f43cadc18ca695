# ETSNet (Shah et al., 2023) on crops of single channels, on a budget for two cores.
format_version: 1
threads: 0
model:
  class_path: lesnet.models.Network
  init_args:
    network: lesnet.networks.ETSNet
    filter_bank: true
    lr: 0.002
    patience: null
    anneal: true
data:
  class_path: lesnet.data.ChannelDataModule
  init_args:
    seconds: 2
    augment: true
    cleaning:
      max_sfreq: 128
trainer:
  max_epochs: 8
  limit_train_batches: 100
