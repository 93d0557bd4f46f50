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

	// Sparse kinds take sparse rows in float64. The others take a dense dataset.Set.
	Sparse bool

	// OnDevice kinds are compiled for a device, and have layers. The others run on the host.
	OnDevice bool

	// Convex kinds have one minimum to find: by default a run solves for it, and logs the gradient's norm.
	Convex bool

	// Defaults replace those of the config's keys, and are spelt as a user would write them. Do not change the map.
	Defaults map[string]string
}

var network = Kind{Title: "a network", OnDevice: true}

var kinds = []Kind{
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

// Names lists the models that have a kind of their own.
func Names() []string {
	names := make([]string, len(kinds))
	for i, kind := range kinds {
		names[i] = kind.Name
	}
	return names
}
