# ETSNet's fusion at the paper's length, with its schedule. Meant for a GPU.
format_version: 1
threads: 0
model:
  class_path: lesnet.models.Network
  init_args:
    network: lesnet.networks.ETSNetFusion
    lr_patience: 15
    patience: 35
data:
  class_path: lesnet.data.PairedChannelDataModule
  init_args:
    conditions: [EO, EC]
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
