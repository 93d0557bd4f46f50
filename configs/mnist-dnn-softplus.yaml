# The paper's convolutional network with softplus activations on MNIST: 1,111,946 parameters.
#
#   nntrain train mnist-dnn-softplus.yaml
#
# docs/reference/config.md lists every key.

model: dnn-softplus

data:
  name: mnist
  # dir: data/mnist     # files that you already have; else they are downloaded to your cache
  # limit: 10000        # only the first rows, for a quick look

optimizer:
  name: lbfgs           # lbfgs, sgd, adam, soap, muon, auto
  schedule: constant    # constant, inverse, inverse-sqrt, cosine, linear
  # lr: 2^-2            # the learning rate; each optimizer has its own default
  # memory: 10          # curvature pairs kept
  # scaling: bb         # bb, alpha

batch:
  size: 500             # or a share of the training set, such as 5%
  # overlap: 0.2        # the part that two batches share, on which curvature is measured

epochs: 10              # or steps: N
precision: auto         # on a GPU: float32 for lbfgs and auto, bfloat16 for the others
seed: 1
