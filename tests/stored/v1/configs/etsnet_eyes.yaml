# ETSNet telling eyes open from eyes closed, still split by subject.
format_version: 1
threads: 0
model:
  class_path: lesnet.models.Network
  init_args:
    network: lesnet.networks.ETSNet
    lr_patience: 3
    patience: 7
data:
  class_path: lesnet.data.ChannelDataModule
  init_args:
    target: condition
    seconds: 4
    val_examples: 48
    cleaning:
      max_sfreq: 128
    batch_size: 16
trainer:
  max_epochs: 15
  limit_train_batches: 100
