model: mlc
data:
  name: images
  train: ../dim
  shape: 2x2
  holdout: 0
  augment: false
optimizer:
  name: lbfgs
  lr: 0.25
  schedule: constant
  weight_decay: 0
  memory: 10
  scaling: bb
  cautious: 0.01
  damping: 0
  pairs: overlap
  line_search: none
  variance_reduction: false
  tolerance: 0
batch:
  size: 4
  overlap: 0.2
  sampling: forced
  shuffle: true
epochs: 2
seed: 1
device: cpu
tf32: false
threads: 1
l2: 0
checkpoint_every: 1m0s
