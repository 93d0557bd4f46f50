model: mlc
data: {name: images, train: dim, shape: 2x2, holdout: 0}
batch: {size: 4}
epochs: 2
threads: 1
device: cpu
