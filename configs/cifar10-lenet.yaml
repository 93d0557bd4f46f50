# LeNet on CIFAR-10, as in the paper: 62,006 parameters.
#
#   nntrain train cifar10-lenet.yaml
#
# docs/reference/config.md lists every key.

model: lenet

data:
  name: cifar10
  # dir: data/cifar10   # files that you already have; else they are downloaded to your cache
  # limit: 10000        # only the first rows, for a quick look
  # augment: true       # random crops and flips

optimizer:
  name: lbfgs           # lbfgs, sgd, adam, soap, muon, auto
  schedule: constant    # constant, inverse, inverse-sqrt, cosine, linear
  # lr: 2^-2            # the learning rate; each optimizer has its own default
  # memory: 10          # curvature pairs kept
  # scaling: bb         # bb, alpha

batch:
  size: 500             # or a share of the training set, such as 5%
  # overlap: 0.2        # the part that two batches share, on which curvature is measured

epochs: 20              # or steps: N
precision: auto         # on a GPU: float32 for lbfgs and auto, bfloat16 for the others
seed: 1
