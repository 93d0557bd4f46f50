package problem

// KroneckerDefaults are the settings of L-BFGS with Kronecker scaling that depend on the kind of loss.
// docs/measurements/constants.md has the measurements behind them.
type KroneckerDefaults struct {
	Rate, Overlap float64
	Schedule      string
	Damping       float64 // δ, as a fraction of the batch loss
	Gamma         float64 // γ over sᵀy / yᵀPy, which the noise in a classifier's y makes too small
	Momentum      float64 // the largest β
	Batches       float64 // a batch grows until the run's samples would fill only so many
}

// KroneckerDefaultsFor gives those of the cross-entropy, or else those of any loss on numbers.
func KroneckerDefaultsFor(softmax bool) KroneckerDefaults {
	if softmax {
		return KroneckerDefaults{Rate: 1, Overlap: 0.25, Schedule: "linear", Damping: 0.001, Gamma: 8, Batches: 500}
	}
	return KroneckerDefaults{Rate: 0.25, Overlap: 0.4, Schedule: "constant", Damping: 0.1, Gamma: 1, Momentum: 0.9, Batches: 400}
}
