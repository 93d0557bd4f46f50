layers:
  - avgpool: {kernel: 14}
  - flatten
  - linear
data:
  name: mnist-sample
  limit: 40
  test_limit: 20
  augment: false
optimizer:
  name: sgd
  lr: 0.001
  schedule: constant
  weight_decay: 0
  momentum: 0
  tolerance: 0
batch:
  size: 10
  shuffle: true
epochs: 4
seed: 1
device: cpu
tf32: false
threads: 1
l2: 0.01
checkpoint_every: 1m0s
