// Package optim minimises a mean of per-sample losses with multi-batch L-BFGS, SGD, Adam or Muon, or by a method
// that it chooses itself.
//
// Start with [Minimize], which takes a [Sum] of your own and [Settings]. To train a Gorgonia graph, or a network
// from package nn, use [github.com/nntrain/nntrain/train]. [NewStepper] is the level below both.
//
// To read the code, start with the step in lbfgs.go, which is Algorithm 1 of Berahas and Takáč, "A robust
// multi-batch L-BFGS method for machine learning". No part knows what is minimised, or where the vectors live.
package optim
