package config

import (
	"slices"
	"strconv"
	"strings"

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
	usual, _ := optim.Settings{}.Resolve() // the optimizer's own defaults, which cannot fail
	return slices.Concat(table{
		{name: "model", value: oneOf(&c.Model, modelNames()...),
			required: true, rival: "layers", doc: "One of the paper's networks, a ResNet, or one that has defaults of its own: [a network for tables](tables.md), or [logistic or linear regression](logistic.md)."},
		{name: "layers", value: layerList{field: &c.Layers}, rival: "model",
			doc: "A network of your own, in place of `model`."},
		{name: "task", value: oneOf(&c.Task, Classification, Regression), def: "classification; regression for linear and mlp-tanh", derive: c.defaultTask,
			doc: "Whether the model predicts a class, or [numbers](tables.md#regression)."},
		{name: "loss", value: oneOf(&c.Loss, CrossEntropy, MSE, Huber), def: "cross-entropy; mse for regression", derive: c.defaultLoss,
			doc: "What training minimises. `mse` and `huber` (δ = 1) are means over the standardised labels."},
	}, c.pretrainedKeys(), c.mlpKeys(), c.lossKeys(), c.dataKeys(), c.foldKeys(), c.augmentKeys(), c.optimizerKeys(), c.backboneKeys(), c.clusterKeys(), c.batchKeys(), table{
		{name: "epochs", value: count{&c.Epochs, 1, maxCount}, def: strconv.Itoa(usual.Epochs), rival: "steps",
			doc: "The length of the run, in passes over the training set."},
		{name: "steps", value: autoCount{count{&c.Steps, 1, maxCount}, &c.StepsBySize, fewestSteps}, rival: "epochs",
			doc: "The length of the run in steps, in place of `epochs`. `auto` [follows the size of the data](tables.md#the-network)."},
		c.Budget.key(),
		{name: "seed", value: seed{&c.Seed}, def: "1", doc: "Fixes the initial weights, the batches, dropout and augmentation."},
	}, c.evaluationKeys(), c.hardwareKeys(), table{
		{name: "l2", value: penalty{number{&c.L2, notNegative}, &c.L2ByRows}, def: "0",
			doc: "σ: adds σ/2·‖w‖² to the loss. It may also be `1/n`, one over the training rows."},
		{name: "intercept", value: boolean{&c.Intercept}, def: "false", when: when("model", model.Names(func(k model.Kind) bool { return k.Sparse })...),
			doc: "Add a constant to each score. It is not regularised."},
		{name: "init", value: filePath{&c.Init}, doc: "A safetensors file of weights to start from."},
		{name: "freeze", value: names{&c.Freeze, "backbone, or a list of prefixes of tensors' names"},
			doc: "Parameters that keep their initial values. `backbone` is all but the last layer."},
		{name: "checkpoint_every", value: duration{&c.CheckpointEvery}, def: "1m",
			doc: "The time between checkpoints within an epoch. One is also written after each epoch."},
	})
}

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
