# A small residual network for CIFAR-10, trained within 0.1 PFLOP.
#
#   nntrain train cifar10-fast.yaml --out run
#   nntrain eval run --flip
#
# docs/reference/config.md lists every key.

layers:
  - [conv: {outputs: 24, kernel: 3}, gelu]
  - conv: &conv1 {outputs: 48, kernel: 3, padding: same, bias: false}
  - [maxpool: 2, batchnorm, gelu, residual: [conv: *conv1, batchnorm, gelu]]
  - conv: &conv2 {outputs: 128, kernel: 3, padding: same, bias: false}
  - [maxpool: 2, batchnorm, gelu, residual: [conv: *conv2, batchnorm, gelu]]
  - conv: &conv3 {outputs: 192, kernel: 3, padding: same, bias: false}
  - [maxpool: 2, batchnorm, gelu, residual: [conv: *conv3, batchnorm, gelu]]
  - [maxpool: 3, flatten, linear]
freeze: # the scales of batchnorm stay 1
  [2.1.weight, 2.3.layers.1.weight, 4.1.weight, 4.3.layers.1.weight, 6.1.weight, 6.3.layers.1.weight]

data:
  name: cifar10
  validation: 1000
  # dir: data/cifar10   # files that you already have; else they are downloaded to your cache

augment: {alternate_flip: true, crop: 2, reflect: true}
label_smoothing: 0.2

optimizer:
  name: muon
  lr: 2^-6              # chosen for Muon
  relative_lr: 0.156    # of the convolutions
  muon_momentum: 0.6
  weight_decay: 0.02
  warmup: 3%
  schedule: linear

batch:
  size: 500

epochs: 7
evaluate_rows: 1000     # the training metrics come from a sample
precision: auto
seed: 1
