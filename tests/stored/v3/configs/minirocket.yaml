# Peer: aeon's MiniRocket, averaged over windows, with logistic regression.
format_version: 1
model:
  class_path: lesnet.models.MiniRocket
data:
  class_path: lesnet.data.WindowSetDataModule
  init_args:
    cleaning:
      max_sfreq: 128
