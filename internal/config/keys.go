package config

import (
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/model"
	"github.com/nntrain/nntrain/optim"
)

// key is one setting: a row of the table.
type key struct {
	name  string // dotted; the first key of a section also takes a value written on the section itself
	value value  // its type and range, bound to a field
	doc   string

	required bool
	def      string        // the default as a user would write it; empty leaves the field zero
	derive   func() string // a default that follows from other keys; def then describes it
	quiet    bool          // left out of the written config while it has its default
	rival    string        // a key that says the same thing another way: a config holds one of the two
	when     []condition   // the key applies if all of these hold
}

// condition holds when a key higher in the table has one of the values.
type condition struct {
	key    string
	values []string
}

func when(key string, values ...string) []condition { return []condition{{key, values}} }

// table is a list of keys, in the order in which they are written.
type table []key

const (
	maxCount   = 1_000_000_000
	maxMemory  = 1000
	maxThreads = 1024
)

// keys is the table of every key, bound to the fields of c.
func (c *Config) keys() table {
	d, o, b := &c.Data, &c.Optimizer, &c.Batch
	usual, _ := optim.Settings{}.Resolve() // the optimizer's own defaults, which cannot fail
	lbfgs := when("optimizer.name", "lbfgs")
	tuned := when("optimizer.name", "lbfgs", "sgd", "adam", "muon")
	published := when("data.name", append([]string{"mnist", "fashion-mnist", "cifar10", "cifar100"}, load.SparseNames()...)...)
	own := when("data.name", load.OwnNames()...)
	batched, tolerant := when("cluster.mode", Sync), when("cluster.mode", FaultTolerant)
	return slices.Concat(table{
		{name: "model", value: oneOf(&c.Model, modelNames()...),
			required: true, rival: "layers", doc: "One of the paper's networks, a ResNet, or [logistic or linear regression](logistic.md), which have defaults of their own."},
		{name: "layers", value: layerList{field: &c.Layers}, rival: "model",
			doc: "A network of your own, in place of `model`."},
		{name: "task", value: oneOf(&c.Task, Classification, Regression), def: "classification; regression for linear", derive: c.defaultTask,
			doc: "Whether the model predicts a class, or [numbers](own-data.md#regression)."},
		{name: "loss", value: oneOf(&c.Loss, CrossEntropy, MSE, Huber), def: "cross-entropy; mse for regression", derive: c.defaultLoss,
			doc: "What training minimises. `mse` and `huber` (δ = 1) are means over the standardised labels."},

		{name: "data.name", value: oneOf(&d.Name, slices.Concat(load.AllNames(), load.OwnNames())...),
			required: true, doc: "The data set. `mnist-sample` is built in, and `libsvm`, `csv` and `images` are [your own](own-data.md); the others are downloaded when missing."},
		{name: "data.train", value: filePath{&d.Train}, when: own, doc: "The training file, or folder of images."},
		{name: "data.test", value: filePath{&d.Test}, when: own, doc: "The test file or folder, if there is one."},
	}, c.ownKeys(), table{
		{name: "data.dir", value: filePath{&d.Dir}, when: published,
			doc: "The folder of the files, or one above it. Without it, the user's cache folder."},
		{name: "data.mirror", value: addresses{&d.Mirror}, when: published,
			doc: "Where to download the files from, in place of `NNTRAIN_MIRROR` and the published addresses."},
		{name: "data.limit", value: count{&d.Limit, 1, maxCount}, doc: "Use only the first so many training rows."},
		{name: "data.test_limit", value: count{&d.TestLimit, 1, maxCount}, doc: "Use only the first so many test rows."},
		{name: "data.validation", value: portion{amount{&d.Validation}},
			doc: "Hold so many training rows out, to measure the model on. They are stratified, and the same for every `seed`."},
		{name: "data.augment", value: boolean{&d.Augment}, def: "false",
			doc: "Crop and flip training images at random, as is usual for CIFAR."},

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
		{name: "optimizer.memory", value: memory{count{&o.Memory, 0, maxMemory}, &o.MemoryBySize}, def: strconv.Itoa(usual.Memory), when: lbfgs,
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

		{name: "cluster.workers", value: count{&c.Cluster.Workers, 1, maxWorkers},
			doc: "Shard the training set over so many [workers](cluster.md) in this process. Under `mpirun` the ranks are the workers."},
		{name: "cluster.mode", value: oneOf(&c.Cluster.Mode, Sync, FaultTolerant), def: Sync,
			doc: "Every step waits for all workers, or its batch is the shards of those that answer in time."},
		{name: "cluster.deadline", value: duration{&c.Cluster.Deadline}, def: "10s", when: tolerant,
			doc: "How long a step waits for answers."},
		{name: "cluster.drop", value: number{&c.Cluster.Drop, belowOne}, def: "0", when: tolerant,
			doc: "p: the chance that a worker's answer is lost. It follows `seed`."},
		{name: "cluster.reshuffle_every", value: count{&c.Cluster.ReshuffleEvery, 0, maxCount}, def: "0", when: tolerant,
			doc: "Draw the shards anew after so many steps. 0 never does."},
		{name: "cluster.timeout", value: optionalDuration{duration{&c.Cluster.Timeout}},
			doc: "The longest that a worker waits for another. Without it, a minute under `mpirun` and a day in one process."},

		{name: "batch.size", value: amount{&b.Size}, def: strconv.Itoa(usual.BatchSize), when: batched, doc: "Samples in a step."},
		{name: "batch.grow_to", value: optionalAmount{amount{&b.GrowTo}}, when: slices.Concat(lbfgs, batched),
			doc: "[Double the batch](options.md), up to this size, whenever its gradient is mostly noise."},
		{name: "batch.overlap", value: number{&b.Overlap, fraction}, def: formatNumber(usual.Overlap), when: slices.Concat(lbfgs, batched),
			doc: "The fraction of a batch on which y is taken. At most 0.5 with forced sampling."},
		{name: "batch.sampling", value: oneOf(&b.Sampling, "forced", "independent"), def: usual.Sampling, when: slices.Concat(lbfgs, batched),
			doc: "Neighbouring batches share their ends, or the overlap costs an extra evaluation."},
		{name: "batch.shuffle", value: boolean{&b.Shuffle}, def: "true", when: batched,
			doc: "Read each pass in a fresh random order, and not in the order of the file."},

		{name: "epochs", value: count{&c.Epochs, 1, maxCount}, def: strconv.Itoa(usual.Epochs), rival: "steps",
			doc: "The length of the run, in passes over the training set."},
		{name: "steps", value: count{&c.Steps, 1, maxCount}, rival: "epochs",
			doc: "The length of the run in steps, in place of `epochs`."},
		{name: "seed", value: seed{&c.Seed}, def: "1", doc: "Fixes the initial weights, the batches, dropout and augmentation."},
		{name: "device", value: deviceName{&c.Device}, def: "auto",
			doc: "Where the network runs. `auto` takes a GPU if the build and the machine have one."},
		{name: "tf32", value: boolean{&c.TF32}, def: "false",
			doc: "Let a GPU round the inputs of matrix products to TF32. The CPU ignores it."},
		{name: "threads", value: count{&c.Threads, 1, maxThreads}, def: "all cores", derive: allCores,
			doc: "Threads that compute. A run repeats bit for bit with the same number."},
		{name: "l2", value: penalty{number{&c.L2, notNegative}, &c.L2ByRows}, def: "0",
			doc: "σ: adds σ/2·‖w‖² to the loss. It may also be `1/n`, one over the training rows."},
		{name: "intercept", value: boolean{&c.Intercept}, def: "false", when: when("model", model.Names()...),
			doc: "Add a constant to each score. It is not regularised."},
		{name: "init", value: filePath{&c.Init}, doc: "A safetensors file of weights to start from."},
		{name: "freeze", value: names{&c.Freeze, "backbone, or a list of prefixes of tensors' names"},
			doc: "Parameters that keep their initial values. `backbone` is all but the last layer."},
		{name: "checkpoint_every", value: duration{&c.CheckpointEvery}, def: "1m",
			doc: "The time between checkpoints within an epoch. One is also written after each epoch."},
	})
}

func allCores() string { return strconv.Itoa(min(runtime.GOMAXPROCS(0), maxThreads)) }

// find returns the key of that name, or nil.
func (t table) find(name string) *key {
	if i := slices.IndexFunc(t, func(k key) bool { return k.name == name }); i >= 0 {
		return &t[i]
	}
	return nil
}

// firstOf returns the first key of a section, or nil if there is no such section.
func (t table) firstOf(section string) *key {
	if i := slices.IndexFunc(t, func(k key) bool { return strings.HasPrefix(k.name, section+".") }); i >= 0 {
		return &t[i]
	}
	return nil
}

// unmet returns the first condition of k that does not hold, or nil if k applies.
func (t table) unmet(k key) *condition {
	for _, c := range k.when {
		if !slices.Contains(c.values, t.find(c.key).value.String()) {
			return &c
		}
	}
	return nil
}
