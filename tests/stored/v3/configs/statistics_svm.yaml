# The LES papers' baseline: seven statistics of each channel with an RBF SVM.
format_version: 1
model:
  class_path: lesnet.models.Classical
  init_args:
    estimator: svm
data:
  class_path: lesnet.data.StatisticsDataModule
