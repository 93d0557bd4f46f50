# The paper's multi-batch experiment: four methods by learning rate and batch size, 200 trials.
#
#   nntrain grid logistic-batch-grid.yaml --out batch
#   nntrain report batch --plots batch-plots
#
# docs/measurements/paper.md has the results.

model: logistic

data:
  name: ijcnn1          # or --set data.name=webspam, or --set 'data={name: libsvm, train: FILE}'

batch:
  overlap: 0.2

epochs: 10

grid:
  optimizer:
    - {name: lbfgs, pairs: overlap}   # the paper's robust L-BFGS
    - {name: lbfgs, pairs: naive}     # y from two different batches
    - {name: lbfgs, memory: 0}        # gradient descent
    - {name: sgd}
  optimizer.lr: [1, 0.1]
  batch.size:
    sgd: [1]                          # serial SGD
    other: [1%, 5%, 10%]
  seed: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
