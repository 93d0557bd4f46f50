package config

import (
	"slices"
	"strconv"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim"
)

// Optimizer holds the keys under "optimizer".
type Optimizer struct {
	Name        string
	LR          float64
	Schedule    string
	Warmup      Amount // of the steps; zero for none
	WeightDecay float64
	Momentum    float64
	Nesterov    bool
	Betas       [2]float64
	Eps         float64
	Clip        float64 // 0 for none
	Memory      int
	Scaling     string
	H0          float64
	Cautious    float64
	Pairs       string

	MuonMomentum      float64
	RelativeLR        float64 // 0 for none
	Damping           float64
	VarianceReduction bool

	MemoryBySize bool // Memory is only the least; see SettingsFor

	LineSearch string
	Tolerance  float64 // 0 for none

	Own ownOptions // of a registered optimizer
}

// Batch holds the keys under "batch".
type Batch struct {
	Size     Amount
	GrowTo   Amount // zero for the default of Growth
	Growth   string
	Overlap  float64
	Sampling string
	Shuffle  bool
}

func (c *Config) optimizerKeys() table {
	o := &c.Optimizer
	usual, _ := optim.Settings{}.Resolve() // the optimizer's own defaults, which cannot fail
	lbfgs, batched := when("optimizer.name", "lbfgs"), when("cluster.mode", Sync)
	tuned := when("optimizer.name", "lbfgs", "sgd", "adam", "muon", "soap")
	adam, muon := when("optimizer.name", "adam", "muon", "soap"), when("optimizer.name", "muon")
	return o.withRules(table{
		{name: "optimizer.name", value: oneOf(&o.Name, "lbfgs", "sgd", "adam", "muon", "soap", "auto"), def: usual.Method,
			doc: "The optimizer. `auto` has no learning rate, memory or overlap to choose."},
		{name: "optimizer.lr", value: number{&o.LR, positive}, def: "by optimizer", derive: c.defaultLR, when: tuned,
			doc: "The learning rate α."},
		{name: "optimizer.schedule", value: oneOf(&o.Schedule, "constant", "inverse", "inverse-sqrt", "cosine", "linear"),
			def: "constant; by loss with kronecker", derive: func() string { return c.optimizerDefaults().Schedule }, when: tuned,
			doc: "The learning rate of step k: α, α/(k+1), α/√(k+1), or half a cosine or a straight line from α down to 0."},
		{name: "optimizer.warmup", value: portion{amount{&o.Warmup}}, when: tuned,
			doc: "Raise the learning rate evenly over so many of the first steps."},
		{name: "optimizer.weight_decay", value: number{&o.WeightDecay, notNegative}, def: "0", when: tuned,
			doc: "λ: each step also takes α·λ·w from the weights, which makes `adam` into AdamW."},
		{name: "optimizer.momentum", value: number{&o.Momentum, belowOne}, def: "0", when: when("optimizer.name", "sgd"),
			doc: "Heavy-ball momentum, as in PyTorch."},
		{name: "optimizer.nesterov", value: boolean{&o.Nesterov}, def: "false", quiet: true, when: when("optimizer.name", "sgd"),
			doc: "Make the momentum Nesterov's."},
		{name: "optimizer.betas", value: betas{&o.Betas}, def: "[0.9, 0.999]", derive: c.defaultBetas, quiet: o.Name != "soap", when: adam,
			doc: "The decay rates of Adam's two moving averages. With `soap` the default is `[0.95, 0.95]`."},
		{name: "optimizer.eps", value: number{&o.Eps, positive}, def: formatNumber(usual.Epsilon), quiet: true, when: adam,
			doc: "Added to the root in Adam's denominator."},
		{name: "optimizer.muon_momentum", value: number{&o.MuonMomentum, belowOne}, def: formatNumber(usual.MuonMomentum), quiet: true, when: muon,
			doc: "The momentum of the matrices that Muon orthogonalises."},
		{name: "optimizer.relative_lr", value: number{&o.RelativeLR, notNegative}, def: "0", quiet: true, when: muon,
			doc: "Hold those matrices at a fixed norm, and move them at this rate. 0 is off."},
		{name: "optimizer.clip", value: number{&o.Clip, notNegative}, def: "0", quiet: true, when: when("optimizer.name", "sgd", "adam", "muon", "soap"),
			doc: "Scale a gradient down to this norm if it is longer. 0 never does."},
		{name: "optimizer.memory", value: autoCount{count{&o.Memory, 0, maxMemory}, &o.MemoryBySize, problem.FewestPairs}, def: "10; auto with kronecker",
			derive: c.defaultMemory, when: lbfgs,
			doc: "How many curvature pairs are kept. Each takes twice the memory of the weights. `auto` is 10, and up to 100 for a tiny model, or 50 with `kronecker`."},
		{name: "optimizer.scaling", value: oneOf(&o.Scaling, "bb", "alpha", "layerwise", "kronecker"), def: usual.Scaling, when: lbfgs,
			doc: "The initial inverse Hessian: sᵀy/yᵀy of the newest pair, or `h0`, times the identity; or, for a network, that of `auto`, or its [Kronecker factors](kronecker.md), which work best."},
		{name: "optimizer.h0", value: number{&o.H0, positive}, def: "the learning rate",
			derive: func() string { return formatNumber(o.LR) },
			when:   slices.Concat(lbfgs, when("optimizer.scaling", "alpha")), doc: "The scale of the initial inverse Hessian."},
		{name: "optimizer.cautious", value: number{&o.Cautious, notNegative}, def: "1e-2; 0 with kronecker", derive: c.defaultCautious, when: lbfgs,
			doc: "ε: a pair is stored only if yᵀs ≥ ε·sᵀs."},
		{name: "optimizer.damping", value: number{&o.Damping, belowOne}, def: "0", when: lbfgs,
			doc: "δ: [raise a pair's curvature](options.md) to at least this fraction of the initial Hessian's. 0.2 is usual."},
		{name: "optimizer.pairs", value: oneOf(&o.Pairs, "overlap", "naive"), def: usual.Pairs, when: lbfgs,
			doc: "Take y on the overlap of two batches, or between the whole batches, which is unstable."},
		{name: "optimizer.line_search", value: oneOf(&o.LineSearch, "none", "armijo", "wolfe", "backtrack"), def: "none; backtrack with kronecker",
			derive: func() string { return c.optimizerDefaults().LineSearch }, when: lbfgs,
			doc: "Test each step's length on its batch. `lr` is then the first length tried, and with `armijo` or `wolfe` defaults to 1."},
		{name: "optimizer.variance_reduction", value: boolean{&o.VarianceReduction}, def: "false", when: slices.Concat(lbfgs, batched),
			doc: "Correct each gradient by the whole set's, taken once an epoch ([SVRG](options.md)). For convex problems."},
		{name: "optimizer.tolerance", value: number{&o.Tolerance, notNegative}, def: "0",
			doc: "Stop, as `converged`, when the whole training set's gradient has at most this norm. 0 never stops."},
	})
}

func (c *Config) batchKeys() table {
	o, b := &c.Optimizer, &c.Batch
	usual, _ := optim.Settings{}.Resolve() // the optimizer's own defaults, which cannot fail
	lbfgs, batched := when("optimizer.name", "lbfgs"), when("cluster.mode", Sync)
	return table{
		{name: "batch.size", value: amount{&b.Size}, def: strconv.Itoa(usual.BatchSize), when: batched, doc: "Samples in a step."},
		{name: "batch.grow_to", value: optionalAmount{amount{&b.GrowTo}}, when: slices.Concat(lbfgs, batched),
			doc: "The size that the batch may grow to. A schedule has [a default](kronecker.md#the-batch)."},
		{name: "batch.growth", value: oneOf(&b.Growth, "noise", "schedule"), def: "noise", quiet: o.Scaling != "kronecker",
			derive: func() string { return c.optimizerDefaults().Growth }, when: slices.Concat(lbfgs, batched),
			doc: "[Double the batch](options.md) whenever its gradient is mostly noise, or grow it on a schedule, which is the default with `kronecker`."},
		{name: "batch.overlap", value: number{&b.Overlap, fraction}, def: "0.2; by loss with kronecker",
			derive: func() string { return formatNumber(c.optimizerDefaults().Overlap) }, when: slices.Concat(lbfgs, batched),
			doc: "The fraction of a batch on which y is taken. At most 0.5 with forced sampling."},
		{name: "batch.sampling", value: oneOf(&b.Sampling, "forced", "independent", "uniform"), def: usual.Sampling, when: slices.Concat(lbfgs, batched),
			doc: "Neighbouring batches share their ends, or the overlap costs an extra evaluation. `independent` walks through a permutation, and `uniform` draws each batch afresh."},
		{name: "batch.shuffle", value: boolean{&b.Shuffle}, def: "true", when: batched,
			doc: "Read each pass in a fresh random order, and not in the order of the file."},
	}
}
