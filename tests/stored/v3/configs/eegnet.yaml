# EEGNet on all channels at once, the baseline of the ETSNet paper.
format_version: 1
threads: 0
model:
  class_path: lesnet.models.Network
  init_args:
    network: lesnet.networks.EEGNet
    lr: 0.005
    patience: null
    anneal: true
data:
  class_path: lesnet.data.FragmentDataModule
  init_args:
    samples: 512
    scale: std
    augment: true
    cleaning:
      max_sfreq: 128
trainer:
  max_epochs: 40
  limit_train_batches: 30
