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
trainer:
  accelerator: auto
  strategy: auto
  devices: auto
  num_nodes: 1
  fast_dev_run: false
  max_epochs: 5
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
  class_path: lesnet.models.LESNN
  init_args:
    basis: 5
    hidden:
    - 8
    pooling: sequence
    lr: 0.003
    l2: 0.001
    patience: 20
    lr_patience: null
    anneal: false
data:
  class_path: lesnet.data.EigenvalueDataModule
  init_args:
    window: 50
    run_length: 2
    standardise: channel
    cohort: cohort
    target: group
    groups:
    - HC
    - FES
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
    pick_channels: null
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
    batch_size: 32
    val_examples: 64
    num_workers: 0
    allow_look_alikes: false
    augment: false
    task: classification
    adjust: null
