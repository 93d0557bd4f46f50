layers:
  - linear: {outputs: 2}
  - softplus
  - linear
data:
  name: table
  train: "../../orders.csv"
  label: "late"
  holdout: 20%
  columns: {"remark": text}
  weight: "exposure"
  bins: 64
  augment: false
optimizer:
  name: adam
  lr: 0.001
  schedule: constant
  weight_decay: 0
  tolerance: 0
batch:
  size: 64
  shuffle: true
epochs: 4
seed: 1
device: cpu
tf32: false
threads: 1
l2: 0
checkpoint_every: 1m0s
