model: mlp
hidden: [4]
dropout: 0.1
input_dropout: 0
data:
  name: csv
  train: ../../../../rows.csv
  ignore: ["id"]
  holdout: 20%
  augment: false
  folds: 2
  fold: 1
optimizer:
  name: adam
  lr: 0.1
  schedule: linear
  warmup: 5%
  weight_decay: 0.1
  betas: [0.9, 0.95]
  tolerance: 0
batch:
  size: 10
  shuffle: true
steps: 8
seed: 1
evaluate_every: 4
evaluate_rows: 2000
average: 2
keep: best
patience: 15
device: cpu
tf32: false
threads: 1
l2: 0
checkpoint_every: 1m0s
