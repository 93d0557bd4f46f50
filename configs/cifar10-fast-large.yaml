# A wider cifar10-fast, trained within 0.4 PFLOP.
#
#   nntrain train cifar10-fast-large.yaml --out run
#   nntrain eval run --flip
#
# docs/reference/config.md lists every key.

layers:
  - [conv: {outputs: 24, kernel: 3}, gelu]
  - conv: &conv1 {outputs: 64, kernel: 3, padding: same, bias: false}
  - [maxpool: 2, batchnorm, gelu, residual: [conv: *conv1, batchnorm, gelu]]
  - conv: &conv2 {outputs: 224, kernel: 3, padding: same, bias: false}
  - [maxpool: 2, batchnorm, gelu, residual: [conv: *conv2, batchnorm, gelu]]
  - conv: &conv3 {outputs: 256, kernel: 3, padding: same, bias: false}
  - [maxpool: 2, batchnorm, gelu, residual: [conv: *conv3, batchnorm, gelu]]
  - [global-avgpool, flatten, linear]

data:
  name: cifar10
  validation: 1000
  # dir: data/cifar10   # files that you already have; else they are downloaded to your cache

augment: {flip: true, crop: 2}
label_smoothing: 0.2

optimizer:
  name: muon
  lr: 2^-6              # chosen for Muon
  weight_decay: 0.25
  warmup: 3%
  schedule: linear

batch:
  size: 500

epochs: 13
evaluate_every: 7 epochs
evaluate_rows: 1000     # the training metrics come from a sample
precision: auto
seed: 1
