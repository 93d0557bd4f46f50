package optim

import "cmp"

// None sets Memory, Cautious, Overlap, Beta1, Beta2 or MuonMomentum to zero, since a zero there selects the default.
const None = -1

// Settings choose an optimizer and its batches. The zero value of a field is its default,
// and a field that the chosen method does not use has no effect.
type Settings struct {
	// Method is "lbfgs" (the default), "sgd", "adam", "muon", "soap" or "auto". Muon and SOAP need a network.
	// With "auto", only Tolerance, BatchSize, InOrder, Seed, Epochs and Steps have an effect. On anything but a
	// network it is L-BFGS with a full batch and a line search, and its defaults are 2000 epochs and a Tolerance
	// of 1e-7, which None switches off.
	Method string

	// Rule, unless nil, is an optimizer of your own, which takes the place of Method.
	Rule *Rule

	// Rate is the learning rate α. The default is 1/4 for L-BFGS with "bb" or "kronecker" scaling and 1/8 with the
	// others, 1/16 for SGD, 0.001 for Adam and Muon, and 0.003 for SOAP. With a line search it is the first step length
	// tried, and with "armijo" or "wolfe" the default is 1.
	Rate float64

	// Schedule gives the learning rate of step k of K: "constant" (the default), "inverse" for α/(k+1),
	// "inverse-sqrt" for α/√(k+1), "cosine" for α·(1+cos(πk/K))/2, or "linear" for α·(1−k/K).
	Schedule string

	// Warmup is W, which multiplies the learning rate of step k by min(1, (k+1)/W): a number of steps or, below 1,
	// a fraction of the run.
	Warmup float64

	// WeightDecay is λ: a step at the learning rate α also takes α·λ·w from the weights, which makes Adam into AdamW.
	// A line search cannot have it.
	WeightDecay float64

	// Momentum, in [0, 1), is that of SGD.
	Momentum float64

	// Nesterov makes SGD's momentum Nesterov's.
	Nesterov bool

	// Beta1 and Beta2, in [0, 1), are the decay rates of the moving averages of Adam, also within Muon and SOAP.
	// The defaults are 0.9 and 0.999, and both 0.95 for SOAP.
	Beta1, Beta2 float64

	// Epsilon is added to the root in Adam's denominator. The default is 1e-8.
	Epsilon float64

	// MuonMomentum, in [0, 1), is the momentum of the matrices that Muon orthogonalises. The default is 0.95.
	MuonMomentum float64

	// RelativeRate, if positive, has Muon hold the rows of those matrices at a mean square norm of 1, in the place of
	// WeightDecay, and is their learning rate, in the place of Rate. It suits layers that a normalisation follows.
	RelativeRate float64

	// Clip, if positive, is the largest norm of a gradient for SGD, Adam, Muon and SOAP. A longer one is scaled down.
	Clip float64

	// Memory is the number of curvature pairs that L-BFGS keeps. The default is 10; None keeps none.
	Memory int

	// Scaling sets the initial Hessian approximation of L-BFGS: "bb" (the default) for sᵀy/yᵀy of the newest
	// pair, "alpha" for H0, or, on a network, "layerwise" for the inverse second moments of each layer's inputs
	// or "kronecker" for the inverse of each layer's Kronecker-factored Gauss-Newton matrix. That is the one to use
	// on a network. It changes these defaults: Memory from 50 for a small network to 10 for a large one, Cautious None,
	// LineSearch "backtrack" and Growth "schedule". With the cross-entropy it also has Rate 1, Schedule "linear" and
	// Overlap 0.25, and with any other loss Overlap 0.4.
	Scaling string

	// H0 is the multiple of the identity that "alpha" scaling starts from. The default is Rate.
	H0 float64

	// Cautious is ε: a pair is stored only if yᵀs ≥ ε·sᵀs. The default, 1e-8, suits convex problems;
	// networks want about 1e-2. With None it is enough that yᵀs > 0.
	Cautious float64

	// Damping is Powell's δ, below 1: a pair with less than that fraction of the initial approximation's curvature
	// is raised to it, before Cautious is applied. The default, 0, damps none; 0.2 is usual.
	Damping float64

	// Pairs says where y comes from: "overlap" (the default) for the samples that two steps share,
	// or "naive" for their whole batches, which is unstable.
	Pairs string

	// LineSearch tests each L-BFGS step on its own batch: "none" (the default), "armijo" for a sufficient
	// decrease, "backtrack" for the same from losses alone, which is far cheaper, or "wolfe" for the strong Wolfe
	// conditions.
	LineSearch string

	// VarianceReduction corrects each L-BFGS gradient by that of the whole set at the start of the epoch (SVRG),
	// and undoes an epoch that raises the loss. It is for convex problems, and makes the default Rate 1/8.
	VarianceReduction bool

	// Tolerance, if positive, ends the run when the gradient over the whole training set has at most this norm.
	// Without a full batch the test costs one more pass after each epoch.
	Tolerance float64

	// BatchSize is the number of samples in a step. The default is 500.
	// The size of the training set, or more, is a full batch.
	BatchSize int

	// GrowTo, if positive, is the size that an L-BFGS batch may grow to.
	GrowTo int

	// Growth says when it does. With "noise" (the default) it doubles whenever its gradient is mostly noise.
	// With "schedule" it grows geometrically over the first 70% of the run, and GrowTo defaults to a 400th of the
	// run's samples, or a 500th with the cross-entropy. With batch normalisation it defaults to BatchSize.
	Growth string

	// Overlap is the fraction of an L-BFGS batch that y is measured on: at most 0.5 with forced sampling, and 1
	// with the others. The default is 0.2. It is never less than one sample, even with None,
	// or two with batch normalisation.
	Overlap float64

	// Sampling is "forced" (the default), where consecutive L-BFGS batches share the overlap,
	// or one where it costs an extra evaluation: "independent", whose batches walk through a permutation of the
	// samples, or "uniform", which draws each batch afresh.
	Sampling string

	// InOrder reads the samples in their own order, where the default shuffles every pass.
	InOrder bool

	// Seed decides the shuffles.
	Seed uint64

	// Epochs is the length of the run unless Steps is set. The default is 10.
	Epochs int

	// Steps is the length of the run in steps.
	Steps int

	polyak bool // stands in for a line search, with workers that may fail
}

const (
	methodLBFGS = "lbfgs"
	methodSGD   = "sgd"
	methodAdam  = "adam"
	methodMuon  = "muon"
	methodSOAP  = "soap"
	methodAuto  = "auto"

	scalingBB        = "bb"
	scalingAlpha     = "alpha"
	scalingLayerwise = "layerwise"
	scalingKronecker = "kronecker"

	pairsOverlap = "overlap"
	pairsNaive   = "naive"

	samplingForced      = "forced"
	samplingIndependent = "independent"
	samplingUniform     = "uniform"

	growthWithNoise = "noise"
	growthSchedule  = "schedule"

	maxMemory = 1000          // the table of dot products grows with its square
	maxLength = 1_000_000_000 // of epochs or steps: keeps positions in the stream within 63 bits
)

// Resolve returns s with its defaults filled in, or a [SettingError] for each that is out of range, joined.
// It does not know the loss, so "kronecker" scaling gets the defaults of regression.
func (s Settings) Resolve() (Settings, error) {
	if s.Rule != nil {
		s.Method, s.Rate = s.Rule.Name, cmp.Or(s.Rate, s.Rule.Rate)
	}
	s.Method = cmp.Or(s.Method, methodLBFGS)
	s.Schedule = cmp.Or(s.Schedule, scheduleConstant)
	if s = s.withKroneckerDefaults(false); s.Method == methodSOAP {
		s.Beta1, s.Beta2 = cmp.Or(s.Beta1, soapBeta), cmp.Or(s.Beta2, soapBeta)
	}
	s.Beta1, s.Beta2, s.Epsilon = cmp.Or(s.Beta1, adamBeta1), cmp.Or(s.Beta2, adamBeta2), cmp.Or(s.Epsilon, adamEpsilon)
	s.MuonMomentum = cmp.Or(s.MuonMomentum, muonMomentum)
	s.Growth = cmp.Or(s.Growth, growthWithNoise)
	if s.Scaling != scalingKronecker { // whose default follows the size of the network
		s.Memory = cmp.Or(s.Memory, 10)
	}
	s.Scaling = cmp.Or(s.Scaling, scalingBB)
	s.LineSearch = cmp.Or(s.LineSearch, searchNone)
	s.Rate = cmp.Or(s.Rate, s.defaultRate())
	s.H0 = cmp.Or(s.H0, s.Rate)
	s.Cautious = cmp.Or(s.Cautious, 1e-8)
	s.Pairs = cmp.Or(s.Pairs, pairsOverlap)
	s.BatchSize = cmp.Or(s.BatchSize, 500)
	s.Overlap = cmp.Or(s.Overlap, 0.2)
	s.Sampling = cmp.Or(s.Sampling, samplingForced)
	if s.Steps == 0 {
		s.Epochs = cmp.Or(s.Epochs, 10)
	}
	return s, s.check()
}

func (s Settings) defaultRate() float64 {
	switch {
	case s.Method == methodAdam, s.Method == methodMuon:
		return 1e-3
	case s.Method == methodSGD:
		return 1.0 / 16
	case s.Method == methodSOAP:
		return soapRate
	case s.LineSearch == searchArmijo, s.LineSearch == searchWolfe:
		return 1
	case s.Scaling == scalingAlpha, s.Scaling == scalingLayerwise, s.VarianceReduction:
		return 1.0 / 8
	default:
		return 1.0 / 4
	}
}
