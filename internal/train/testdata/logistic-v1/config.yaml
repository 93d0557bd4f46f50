model: logistic
data:
  name: libsvm
  train: rows.svm
  augment: false
optimizer:
  name: lbfgs
  lr: 0.1
  schedule: constant
  weight_decay: 0
  memory: 3
  scaling: bb
  cautious: 1.0e-08
  damping: 0
  pairs: overlap
  line_search: none
  variance_reduction: false
  tolerance: 0
batch:
  size: 50%
  overlap: 0.2
  sampling: forced
  shuffle: true
epochs: 5
seed: 1
device: auto
tf32: false
threads: 1
l2: 1/n
intercept: true
checkpoint_every: 1m0s
