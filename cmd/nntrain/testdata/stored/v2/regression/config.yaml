layers:
  - linear: {outputs: 4}
  - softplus
  - linear
task: regression
loss: huber
data:
  name: csv
  train: "../../prices.csv"
  label: ["price", "days"]
  holdout: 20%
  validation: 6
  augment: false
optimizer:
  name: lbfgs
  lr: 0.25
  schedule: constant
  weight_decay: 0
  memory: 2
  scaling: bb
  cautious: 0.01
  damping: 0
  pairs: overlap
  line_search: none
  variance_reduction: false
  tolerance: 0
batch:
  size: 10
  overlap: 0.2
  sampling: forced
  shuffle: true
epochs: 4
seed: 1
device: cpu
tf32: false
threads: 1
l2: 0
checkpoint_every: 1m0s
