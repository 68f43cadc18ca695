# The LES paper's end-to-end baseline, a small network on AlexNet's plan.
format_version: 1
threads: 0
model:
  class_path: lesnet.models.Network
  init_args:
    network: lesnet.networks.AlexNet
    patience: 6
data:
  class_path: lesnet.data.FragmentDataModule
  init_args:
    samples: 200
    scale: std
trainer:
  max_epochs: 20
  limit_train_batches: 50
