// Package model describes each kind of model once: what it predicts, the form of its data, where it runs and the
// defaults that it brings to a config.
package model

// Task is what a model predicts.
type Task string

// The tasks.
const (
	Classification Task = "classification"
	Regression     Task = "regression"
)

// Kind describes a family of models.
type Kind struct {
	Name  string // the config's model; empty for networks, which have many names
	Title string // for messages

	// Task is the only one that the kind can do, or empty if it does both.
	Task Task

	// UsualTask is the default of a kind that does both, if that is not classification.
	UsualTask Task

	// Sparse kinds take sparse rows in float64. The others take a dense dataset.Set.
	Sparse bool

	// OnDevice kinds are compiled for a device, and have layers. The others run on the host.
	OnDevice bool

	// Convex kinds have one minimum to find: by default a run solves for it, and logs the gradient's norm.
	Convex bool

	// Activation, if not empty, makes the kind a multilayer perceptron, whose widths the config gives.
	Activation string

	// Smooth kinds fit smooth functions, where second-order steps pay.
	Smooth bool

	// AutoIsDefault says that the optimizer auto stands for the one in Defaults, with its settings.
	AutoIsDefault bool

	// Defaults replace those of the config's keys, and are spelt as a user would write them. If they name an
	// optimizer, its settings are for that one alone. Do not change the map.
	Defaults map[string]string

	// ForRegression replaces some of the Defaults for that task.
	ForRegression map[string]string
}

var network = Kind{Title: "a network", OnDevice: true}

var kinds = []Kind{
	{
		Name: "mlp", Title: "a network", OnDevice: true, Activation: "relu", AutoIsDefault: true,
		Defaults: map[string]string{
			"hidden": "[256, 256]", "dropout": "0.1", "input_dropout": "0.25", "batch.size": "256", "steps": "auto",
			"optimizer.name": "adam", "optimizer.lr": "3e-3", "optimizer.weight_decay": "0.6",
			"optimizer.schedule": "linear", "optimizer.warmup": "5%", "optimizer.betas": "[0.9, 0.95]",
			"data.validation": "15%", "evaluate_every": "2%", "evaluate_rows": "1000", "average": "5%", "keep": "best", "patience": "8",
		},
		ForRegression: map[string]string{"input_dropout": "0"},
	},
	{
		Name: "mlp-tanh", Title: "a network", OnDevice: true, Activation: "tanh", Smooth: true, UsualTask: Regression,
		Defaults: map[string]string{"hidden": "[32, 32, 32]", "optimizer.name": "auto", "epochs": "150", "data.bins": "0"},
	},
	{
		Name: "logistic", Title: "logistic regression", Task: Classification, Sparse: true, Convex: true,
		Defaults: map[string]string{"l2": "1/n", "optimizer.cautious": "1e-8"},
	},
	{
		Name: "linear", Title: "linear regression", Task: Regression, Sparse: true, Convex: true,
		Defaults: map[string]string{"intercept": "true", "optimizer.cautious": "1e-8"},
	},
}

// Of is the kind of the config's model. Any name that has no kind of its own is a network's, as is the empty one.
func Of(name string) Kind {
	for _, kind := range kinds {
		if kind.Name == name {
			return kind
		}
	}
	return network
}

// Names lists the models that have a kind of their own, and that pass the test.
func Names(test func(Kind) bool) (names []string) {
	for _, kind := range kinds {
		if test(kind) {
			names = append(names, kind.Name)
		}
	}
	return names
}
