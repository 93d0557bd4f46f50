# The paper's grid for vgg11 on cifar10: 924 trials of 20 epochs.
#
#   nntrain grid cifar10-vgg11-grid.yaml --dry-run
#   nntrain grid cifar10-vgg11-grid.yaml --out search --resume
#
# docs/reference/grid.md explains grids.

model: vgg11

data:
  name: cifar10
  # validation: 10%     # rank by held-out rows; without them, by training accuracy, as the paper does

epochs: 20

grid:
  optimizer.name: [lbfgs, sgd, adam]
  optimizer.lr: [2^0, 2^-1, 2^-2, 2^-3, 2^-4, 2^-5, 2^-6, 2^-7, 2^-8, 2^-9, 2^-10]
  optimizer.scaling: [bb, alpha]
  optimizer.memory: [1, 2, 5, 10, 20]
  batch.size: [50, 100, 200, 500, 1000, 2000, 4000]
  # seed: [1, 2, 3]
  # rank: best-epoch    # as the paper does; it also plots the running maximum
  # halving: 3          # after epochs 2 and 6, only the best third of each optimizer's settings go on
