# Weighted LES, Tr(A_b phi(S_b)): lesnet's own model and the default.
format_version: 1
model:
  class_path: lesnet.models.LESWeighted
data:
  class_path: lesnet.data.BandMatrixDataModule
  init_args:
    batch_size: 1
trainer:
  max_epochs: 25
