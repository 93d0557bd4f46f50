layers:
  - linear: {outputs: 3}
  - tanh
  - linear
task: regression
loss: mse
data:
  name: wave
  limit: 250
  test_limit: 20
  augment: false
optimizer:
  name: lbfgs
  lr: 0.25
  schedule: constant
  weight_decay: 0
  memory: 2
  scaling: kronecker
  cautious: 0
  damping: 0
  pairs: overlap
  line_search: backtrack
  variance_reduction: false
  tolerance: 0
batch:
  size: 120
  growth: schedule
  overlap: 0.4
  sampling: forced
  shuffle: true
epochs: 4
seed: 1
device: cpu
tf32: false
threads: 1
l2: 0
checkpoint_every: 1m0s
