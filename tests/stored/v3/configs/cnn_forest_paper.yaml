# CNN, random forest and voting with the paper's filter and reference, at the full rate, without a budget.
format_version: 1
threads: 0
model:
  class_path: lesnet.models.CNNForest
  init_args:
    backbone: cnn
    head: forest
    head_examples: 3000
    patience: 20
data:
  class_path: lesnet.data.FragmentDataModule
  init_args:
    samples: 100
    domain: time
    batch_size: 64
    cleaning:
      l_freq: 0.01
      h_freq: 50
      filter: iir
      reference: average
trainer:
  max_epochs: 200
