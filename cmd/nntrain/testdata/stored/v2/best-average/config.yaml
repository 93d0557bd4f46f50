layers:
  - linear: {outputs: 4}
  - softplus
  - linear
class_weight: balanced
data:
  name: csv
  train: "../../rows.csv"
  ignore: ["id"]
  holdout: 20%
  validation: 6
  augment: false
optimizer:
  name: adam
  lr: 0.001
  schedule: constant
  weight_decay: 0
  tolerance: 0
batch:
  size: 10
  shuffle: true
epochs: 4
seed: 1
evaluate_every: 2
average: 3
keep: best
patience: 9
device: cpu
tf32: false
threads: 1
l2: 0
checkpoint_every: 1m0s
