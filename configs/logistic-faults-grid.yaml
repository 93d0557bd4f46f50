# The paper's fault-tolerant experiment: 16 workers whose answers are lost with chance p, 60 trials.
#
#   nntrain grid logistic-faults-grid.yaml --out faults
#   nntrain report faults --plots faults-plots
#
# docs/measurements/paper.md has the results.

model: logistic

data:
  name: ijcnn1          # or --set data.name=webspam, or --set 'data={name: libsvm, train: FILE}'

optimizer:
  lr: 0.1

cluster:
  workers: 16
  mode: fault-tolerant

steps: 150

grid:
  optimizer.pairs: [overlap, naive]
  cluster.drop: [0.1, 0.3, 0.5]       # p
  seed: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
