# ETSNet telling eyes open from eyes closed, still split by subject.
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
    target: condition
    seconds: 2
    augment: true
    cleaning:
      max_sfreq: 128
trainer:
  max_epochs: 8
  limit_train_batches: 100
