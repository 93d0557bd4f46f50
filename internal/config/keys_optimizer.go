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
	Memory      int
	Scaling     string
	H0          float64
	Cautious    float64
	Pairs       string

	Damping           float64
	VarianceReduction bool

	MemoryBySize bool // Memory is only the least; see SettingsFor

	LineSearch string
	Tolerance  float64 // 0 for none
}

// Batch holds the keys under "batch".
type Batch struct {
	Size     Amount
	GrowTo   Amount // zero for a batch of one size
	Overlap  float64
	Sampling string
	Shuffle  bool
}

func (c *Config) optimizerKeys() table {
	o := &c.Optimizer
	usual, _ := optim.Settings{}.Resolve() // the optimizer's own defaults, which cannot fail
	lbfgs, batched := when("optimizer.name", "lbfgs"), when("cluster.mode", Sync)
	tuned := when("optimizer.name", "lbfgs", "sgd", "adam", "muon")
	return table{
		{name: "optimizer.name", value: oneOf(&o.Name, "lbfgs", "sgd", "adam", "muon", "auto"), def: usual.Method,
			doc: "The optimizer. `auto` has no learning rate, memory or overlap to choose."},
		{name: "optimizer.lr", value: number{&o.LR, positive}, def: "by optimizer", derive: o.defaultLR, when: tuned,
			doc: "The learning rate α."},
		{name: "optimizer.schedule", value: oneOf(&o.Schedule, "constant", "inverse", "inverse-sqrt", "cosine", "linear"),
			def: usual.Schedule, when: tuned,
			doc: "The learning rate of step k: α, α/(k+1), α/√(k+1), or half a cosine or a straight line from α down to 0."},
		{name: "optimizer.warmup", value: portion{amount{&o.Warmup}}, when: tuned,
			doc: "Raise the learning rate evenly over so many of the first steps."},
		{name: "optimizer.weight_decay", value: number{&o.WeightDecay, notNegative}, def: "0", when: tuned,
			doc: "λ: each step also takes α·λ·w from the weights, which makes `adam` into AdamW."},
		{name: "optimizer.momentum", value: number{&o.Momentum, belowOne}, def: "0", when: when("optimizer.name", "sgd"),
			doc: "Heavy-ball momentum, as in PyTorch."},
		{name: "optimizer.memory", value: autoCount{count{&o.Memory, 0, maxMemory}, &o.MemoryBySize, problem.FewestPairs}, def: strconv.Itoa(usual.Memory), when: lbfgs,
			doc: "How many curvature pairs are kept. Each takes twice the memory of the weights. `auto` is 10, and up to 100 for a tiny model."},
		{name: "optimizer.scaling", value: oneOf(&o.Scaling, "bb", "alpha", "layerwise"), def: usual.Scaling, when: lbfgs,
			doc: "The initial inverse Hessian: sᵀy/yᵀy of the newest pair, or `h0`, times the identity; or that of `auto`, for a network."},
		{name: "optimizer.h0", value: number{&o.H0, positive}, def: "the learning rate",
			derive: func() string { return formatNumber(o.LR) },
			when:   slices.Concat(lbfgs, when("optimizer.scaling", "alpha")), doc: "The scale of the initial inverse Hessian."},
		{name: "optimizer.cautious", value: number{&o.Cautious, notNegative}, def: "1e-2", when: lbfgs,
			doc: "ε: a pair is stored only if yᵀs ≥ ε·sᵀs."},
		{name: "optimizer.damping", value: number{&o.Damping, belowOne}, def: "0", when: lbfgs,
			doc: "δ: [raise a pair's curvature](options.md) to at least this fraction of the initial Hessian's. 0.2 is usual."},
		{name: "optimizer.pairs", value: oneOf(&o.Pairs, "overlap", "naive"), def: usual.Pairs, when: lbfgs,
			doc: "Take y on the overlap of two batches, or between the whole batches, which is unstable."},
		{name: "optimizer.line_search", value: oneOf(&o.LineSearch, "none", "armijo", "wolfe"), def: usual.LineSearch, when: lbfgs,
			doc: "Test each step's length on its batch. `lr` is then the first length tried, and defaults to 1."},
		{name: "optimizer.variance_reduction", value: boolean{&o.VarianceReduction}, def: "false", when: slices.Concat(lbfgs, batched),
			doc: "Correct each gradient by the whole set's, taken once an epoch ([SVRG](options.md)). For convex problems."},
		{name: "optimizer.tolerance", value: number{&o.Tolerance, notNegative}, def: "0",
			doc: "Stop, as `converged`, when the whole training set's gradient has at most this norm. 0 never stops."},
	}
}

func (c *Config) batchKeys() table {
	b := &c.Batch
	usual, _ := optim.Settings{}.Resolve() // the optimizer's own defaults, which cannot fail
	lbfgs, batched := when("optimizer.name", "lbfgs"), when("cluster.mode", Sync)
	return table{
		{name: "batch.size", value: amount{&b.Size}, def: strconv.Itoa(usual.BatchSize), when: batched, doc: "Samples in a step."},
		{name: "batch.grow_to", value: optionalAmount{amount{&b.GrowTo}}, when: slices.Concat(lbfgs, batched),
			doc: "[Double the batch](options.md), up to this size, whenever its gradient is mostly noise."},
		{name: "batch.overlap", value: number{&b.Overlap, fraction}, def: formatNumber(usual.Overlap), when: slices.Concat(lbfgs, batched),
			doc: "The fraction of a batch on which y is taken. At most 0.5 with forced sampling."},
		{name: "batch.sampling", value: oneOf(&b.Sampling, "forced", "independent"), def: usual.Sampling, when: slices.Concat(lbfgs, batched),
			doc: "Neighbouring batches share their ends, or the overlap costs an extra evaluation."},
		{name: "batch.shuffle", value: boolean{&b.Shuffle}, def: "true", when: batched,
			doc: "Read each pass in a fresh random order, and not in the order of the file."},
	}
}
