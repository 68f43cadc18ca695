# ETSNet at the paper's 57,856 zero-padded samples of 78 sources, with its schedule. Meant for a GPU.
format_version: 1
threads: 0
model:
  class_path: lesnet.models.Network
  init_args:
    network: lesnet.networks.ETSNet
    lr_patience: 15
    patience: 35
data:
  class_path: lesnet.data.ChannelDataModule
  init_args:
    seconds: 226
    pad: true
    cleaning:
      h_freq: null
      resample: 256
      reference: average
    sources:
      head: sphere
    batch_size: 16
trainer:
  max_epochs: 150
