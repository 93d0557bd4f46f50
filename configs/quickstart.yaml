# A convolutional network on a built-in sample of MNIST, trained with multi-batch L-BFGS. It needs no download.
#
#   nntrain train quickstart.yaml
#   nntrain train quickstart.yaml --set optimizer.name=adam
#
# Only model and data are required. docs/reference/config.md lists every key.

model: dnn-relu         # mlc, dnn-relu, dnn-softplus, lenet, vgg11; or a "layers:" list

data:
  name: mnist-sample    # mnist, fashion-mnist, cifar10 and cifar100 are downloaded when missing

optimizer:
  name: lbfgs           # lbfgs, sgd, adam, soap, muon, auto
  scaling: alpha        # bb, alpha; on batches this small, bb shortens its steps until it stalls
  cautious: 0.5         # skip the pairs that show less curvature than this, as they can throw a step far off
  # schedule: constant  # constant, inverse, inverse-sqrt, cosine, linear
  # lr: 2^-3            # the learning rate; each optimizer has its own default
  # memory: 10          # curvature pairs kept

batch:
  size: 250             # or a share of the training set, such as 5%
  # overlap: 0.2        # the part that two batches share, on which curvature is measured

epochs: 4               # or steps: N
precision: auto         # on a GPU: float32 for lbfgs and auto, bfloat16 for the others
seed: 1
