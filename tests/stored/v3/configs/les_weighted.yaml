# Weighted LES, Tr(A_b log S_b) in five views: lesnet's own model and the default.
format_version: 1
model:
  class_path: lesnet.models.LESWeighted
  init_args:
    least_slope: 1.0
data:
  class_path: lesnet.data.BandMatrixDataModule
  init_args:
    views: [matrices, contrasts, steps, phase_lags, spectrum]
    matrix_seconds: [2]
    set_size: 19
    batch_size: 1
trainer:
  max_epochs: 25
