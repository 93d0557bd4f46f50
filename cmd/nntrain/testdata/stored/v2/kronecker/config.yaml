layers:
  - linear: {outputs: 4}
  - softplus
  - linear
data:
  name: csv
  train: "../../rows.csv"
  ignore: ["id"]
  holdout: 20%
  validation: 6
  augment: false
optimizer:
  name: lbfgs
  lr: 0.1
  schedule: linear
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
  size: 24
  grow_to: 28
  growth: schedule
  overlap: 0.5
  sampling: forced
  shuffle: true
epochs: 4
seed: 1
device: cpu
tf32: false
threads: 1
l2: 0
checkpoint_every: 1m0s
