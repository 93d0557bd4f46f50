package config

import "github.com/nntrain/nntrain/internal/dataset/load"

// The tasks.
const (
	Classification = "classification"
	Regression     = "regression"
)

// The losses.
const (
	CrossEntropy = "cross-entropy"
	MSE          = "mse"
	Huber        = "huber"
)

func (c *Config) defaultLoss() string {
	if c.Task == Regression {
		return MSE
	}
	return CrossEntropy
}

// checkTask checks that the loss, the model and the data go with the task.
func (c *Config) checkTask() error {
	switch d, regression := c.Data, c.Task == Regression; {
	case regression && c.Loss == CrossEntropy:
		return c.Errorf("loss", "cross-entropy is a loss for classes, and task is regression; use mse or huber")
	case !regression && c.Loss != CrossEntropy:
		return c.Errorf("loss", "%s is a loss for numbers; add task: regression", c.Loss)
	case !regression && len(d.Labels) > 1:
		return c.Errorf("data.label", "data.label names %d columns, and classes come from one; for numbers, add task: regression", len(d.Labels))
	case regression && c.Model == Logistic:
		return c.Errorf("task", "logistic predicts classes; for numbers, use model: linear or a network")
	case regression && d.Name != load.CSV && d.Name != load.LIBSVM:
		return c.Errorf("task", "regression needs numeric labels, from csv or libsvm data, and %s has classes", d.Name)
	}
	return nil
}
