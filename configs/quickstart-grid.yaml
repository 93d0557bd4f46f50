# L-BFGS against Adam and SGD, with a linear classifier on a built-in sample of MNIST. It needs no download.
#
#   nntrain grid quickstart-grid.yaml
#
# docs/reference/grid.md explains grids.

model: mlc

data:
  name: mnist-sample
  validation: 20%       # settings are ranked on these held-out rows, never on the test set

epochs: 5

grid:
  optimizer.name: [lbfgs, adam, sgd]
  optimizer.lr:         # one list for all, or one for each optimizer
    lbfgs: [2^-1, 2^-2, 2^-3]
    adam: [2^-6, 2^-8, 2^-10]
    sgd: [2^-1, 2^-3, 2^-5]
  optimizer.scaling: [bb, alpha]  # multiplies only the L-BFGS trials
  batch.size: [100, 500]
  seed: [1, 2, 3]
  # halving: 3          # stop the worse two thirds early
