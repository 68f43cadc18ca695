format_version: 1
split: kfold
folds: 2
repeats: 1
seed_everything: 0
refit: false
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
  logger: false
  fast_dev_run: false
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
  class_path: lesnet.models.Classical
  init_args:
    estimator: logistic
    c: 0.1
    tune: false
    max_examples: 100
data:
  class_path: lesnet.data.SpectrumDataModule
  init_args:
    band_edges:
    - 1.0
    - 3.0
    - 5.0
    - 7.0
    - 9.0
    - 11.0
    - 13.0
    - 17.0
    - 22.0
    - 30.0
    - 45.0
    seconds: 2.0
    parts: 1
    cohort: cohort_marks
    target: group
    groups: null
    positive: null
    conditions: null
    tasks: null
    sessions: null
    runs: null
    annotations:
      EC: Eyes closed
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
