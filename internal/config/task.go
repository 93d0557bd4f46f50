package config

import (
	"cmp"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/model"
)

// The values of Config.Task and Config.Loss.
const (
	Classification = string(model.Classification)
	Regression     = string(model.Regression)

	CrossEntropy = string(model.CrossEntropy)
	MSE          = string(model.MSE)
	Huber        = string(model.Huber)
)

// Kind describes the config's model.
func (c *Config) Kind() model.Kind { return model.Of(c.Model) }

func (c *Config) defaultTask() string {
	if c.Data.Name == load.Wave {
		return Regression
	}
	return string(cmp.Or(c.Kind().Task, c.Kind().UsualTask, model.Classification))
}

func (c *Config) defaultLoss() string { return string(model.Task(c.Task).Losses()[0]) }

// checkTask checks that the loss, the model and the data go with the task.
func (c *Config) checkTask() error {
	d, kind, regression := c.Data, c.Kind(), c.Task == Regression
	switch fits := slices.Contains(model.Task(c.Task).Losses(), model.Loss(c.Loss)); {
	case kind.Task != "" && string(kind.Task) != c.Task:
		return c.Errorf("task", "task is %s, and %s is a model for %s; logistic predicts classes, and linear numbers", c.Task, c.Model, kind.Task)
	case !fits && regression:
		return c.Errorf("loss", "%s is a loss for classes, and task is regression; use mse or huber", c.Loss)
	case !fits:
		return c.Errorf("loss", "%s is a loss for numbers; add task: regression", c.Loss)
	case !regression && len(d.Labels) > 1:
		return c.Errorf("data.label", "data.label names %d columns, and classes come from one; for numbers, add task: regression", len(d.Labels))
	case !regression && d.Name == load.Wave:
		return c.Errorf("task", "wave has numbers to predict, so task must be regression")
	case regression && d.Name != load.CSV && d.Name != load.LIBSVM && d.Name != load.Wave && !d.Encoded():
		return c.Errorf("task", "regression needs numeric labels, from table, csv or libsvm data, and %s has classes", d.Name)
	}
	return nil
}
