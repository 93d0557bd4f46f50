model: linear
task: regression
loss: mse
data:
  name: csv
  train: "../../prices.csv"
  label: ["price", "days"]
  holdout: 20%
  validation: 6
  augment: false
optimizer:
  name: lbfgs
  lr: 1
  schedule: constant
  weight_decay: 0
  memory: auto
  scaling: bb
  cautious: 1.0e-08
  damping: 0
  pairs: overlap
  line_search: wolfe
  variance_reduction: false
  tolerance: 1.0e-07
batch:
  size: 100%
  overlap: 0.2
  sampling: forced
  shuffle: true
epochs: 4
seed: 1
device: cpu
tf32: false
threads: 1
l2: 0
intercept: true
checkpoint_every: 1m0s
