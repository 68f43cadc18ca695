format_version: 1
split: kfold
folds: 2
repeats: 1
seed_everything: 0
refit: true
threads: 1
sensitivity: null
specificity: null
prevalence: null
learning_curve: false
init_from: null
match_folds: true
adapt: null
trainer:
  accelerator: auto
  strategy: auto
  devices: auto
  num_nodes: 1
  fast_dev_run: false
  max_epochs: 25
  max_steps: -1
  overfit_batches: 0.0
  check_val_every_n_epoch: 1
  accumulate_grad_batches: 1
  inference_mode: true
  use_distributed_sampler: true
  detect_anomaly: false
  barebones: false
  sync_batchnorm: false
  reload_dataloaders_every_n_epochs: 0
  enable_autolog_hparams: true
model:
  class_path: lesnet.models.LESWeighted
  init_args:
    lr: 0.15
    least_slope: 1.0
data:
  class_path: lesnet.data.BandMatrixDataModule
  init_args:
    matrix_seconds:
    - 2.0
    views:
    - matrices
    - contrasts
    - steps
    - phase_lags
    - spectrum
    set_size: 19
    band_edges:
    - 4.0
    - 8.0
    - 13.0
    - 30.0
    seconds: 2.0
    parts: 1
    cohort: cohort
    target: score
    groups: null
    positive: null
    conditions: null
    tasks: null
    sessions: null
    runs: null
    annotations: null
    label_column: null
    encoding: null
    sfreq: null
    channels: null
    montage: null
    pick_channels:
    - F3
    - C4
    - O1
    skip_bad_files: false
    drop_duplicates: false
    cleaning:
      l_freq: 0.5
      h_freq: 45.0
      filter: fir
      notch: null
      resample: null
      max_sfreq: null
      reference: null
      find_bad_channels: false
      ica: false
      reject: null
    sources:
      head: null
      atlas: aparc
      trans: null
      regions: null
      snr: 3.0
    batch_size: 1
    val_examples: 64
    num_workers: 0
    allow_look_alikes: false
    augment: false
    task: regression
    adjust: null
    columns: null
    table: null
    exclude: null
    rest_only: true
    legacy_reading: false
    ten_twenty: false
