# The paper's experiment on the size of the overlap, 60 trials. logistic-batch-grid has an overlap of 0.2.
#
#   nntrain grid logistic-overlap-grid.yaml --out overlap
#   nntrain report overlap --plots overlap-plots
#
# docs/measurements/paper.md has the results.

model: logistic

data:
  name: ijcnn1          # or --set data.name=webspam, or --set 'data={name: libsvm, train: FILE}'

optimizer:
  lr: 1

batch:
  size: 1%

epochs: 10

grid:
  optimizer.pairs: [overlap, naive]
  batch.overlap: [0.05, 0.1, 0.3]
  seed: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
