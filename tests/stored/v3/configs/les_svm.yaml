# The LES papers' best classical pipeline: von Neumann entropy with an RBF SVM.
format_version: 1
model:
  class_path: lesnet.models.LESClassical
  init_args:
    test_function: von_neumann
    estimator: svm
data:
  class_path: lesnet.data.EigenvalueDataModule
  init_args:
    window: 200
    run_length: 16
