layers:
  - conv: {outputs: 4, kernel: 3, stride: 1, padding: 0}
  - batchnorm
  - softplus
  - avgpool: {kernel: 4}
  - flatten
  - linear
pretrained: "../../backbone"
data:
  name: images
  train: "../../images"
  holdout: 20%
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
  tolerance: 0.0001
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
l2: 1/n
freeze: ["backbone"]
checkpoint_every: 1m0s
