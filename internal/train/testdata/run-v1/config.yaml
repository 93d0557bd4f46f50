layers:
  - conv: {outputs: 3, kernel: 3, stride: 1, padding: 0}
  - batchnorm
  - relu
  - maxpool: {kernel: 2}
  - flatten
  - dropout: {rate: 0.1}
  - linear
data:
  name: mnist-sample
  augment: true
optimizer:
  name: lbfgs
  lr: 0.125
  schedule: constant
  memory: 2
  scaling: bb
  cautious: 0.01
  pairs: overlap
batch:
  size: 20
  overlap: 0.2
  sampling: forced
  shuffle: true
epochs: 3
seed: 1
device: cpu
threads: 1
l2: 0
checkpoint_every: 1m0s
