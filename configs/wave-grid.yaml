# L-BFGS with its defaults against tuned Adam and SOAP, on a smooth function of three inputs. It needs no download.
#
#   nntrain grid wave-grid.yaml --out wave
#   nntrain report wave --plots plots
#
# docs/guides/function.md explains it.

model: mlp-tanh

data:
  name: wave
  validation: 10%       # settings are ranked on these held-out rows, never on the test set

grid:
  optimizer:
    - {name: lbfgs, scaling: kronecker}
    - {name: adam, schedule: linear, warmup: 5%}
    - {name: soap, schedule: linear, warmup: 5%}
  optimizer.lr:
    adam: [2^-5, 2^-6, 2^-7, 2^-8]
    soap: [2^-5, 2^-6, 2^-7]
  batch.size:
    adam: [125]
  epochs:               # about as many sample gradients for each
    lbfgs: [150]
    other: [280]
