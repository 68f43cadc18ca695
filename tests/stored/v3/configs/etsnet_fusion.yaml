# ETSNet's fusion of eyes open and eyes closed, on a budget for two cores.
format_version: 1
threads: 0
model:
  class_path: lesnet.models.Network
  init_args:
    network: lesnet.networks.ETSNetFusion
    filter_bank: true
    lr: 0.002
    patience: null
    anneal: true
data:
  class_path: lesnet.data.PairedChannelDataModule
  init_args:
    conditions: [EO, EC]
    seconds: 2
    augment: true
    cleaning:
      max_sfreq: 128
trainer:
  max_epochs: 8
  limit_train_batches: 50
