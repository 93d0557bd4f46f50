model: mlc
data:
  name: mnist-sample
  limit: 200
  test_limit: 50
  augment: false
optimizer:
  name: sgd
  lr: 0.001
  schedule: constant
  momentum: 0
batch:
  size: 50
  shuffle: true
epochs: 4
seed: 1
device: cpu
tf32: false
threads: 1
l2: 0
checkpoint_every: 1m0s
