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
  name: soap
  lr: 0.003
  schedule: constant
  weight_decay: 0
  betas: [0.95, 0.95]
  eps: 0.1
  tolerance: 0
batch:
  size: 10
  shuffle: true
epochs: 4
seed: 1
device: cpu
tf32: false
threads: 1
l2: 0
checkpoint_every: 1m0s
