# Sun's baselines on the same features; --model.estimator knn or logistic gives the others.
format_version: 1
model:
  class_path: lesnet.models.Classical
  init_args:
    estimator: svm
    tune: true
    max_examples: 20
data:
  class_path: lesnet.data.TopomapDataModule
  init_args:
    feature: fuzzy_entropy
    cleaning:
      max_sfreq: 500
