package config

import (
	"slices"
	"strings"
	"testing"
)

const ownTable = "model: mlc\ndata: {name: csv, train: a.csv}\n"

func TestTaskKeysAreWrittenOnlyWhenUsed(t *testing.T) {
	plain := mustLoad(t, "model: mlc\ndata: {name: images, train: a}\n")
	if text := string(plain.YAML()); plain.Task != Classification || plain.Loss != CrossEntropy ||
		slices.ContainsFunc([]string{"task:", "loss:", "freeze:", "skip_damaged:"}, func(key string) bool { return strings.Contains(text, key) }) {
		t.Errorf("task %q, loss %q, written as\n%s", plain.Task, plain.Loss, text)
	}
	c := mustLoad(t, ownTable+"task: regression\ndata.label: [a, 007]\nfreeze: [0., 1.10]\n")
	c = mustLoad(t, string(c.YAML()))
	if c.Task != Regression || c.Loss != MSE || !slices.Equal(c.Data.Labels, []string{"a", "007"}) || !slices.Equal(c.Freeze, []string{"0.", "1.10"}) {
		t.Errorf("got\n%s", c.YAML())
	}
}

func TestTaskMustFitLossAndData(t *testing.T) {
	for text, want := range map[string]string{
		ownTable + "loss: huber":                           "add task: regression",
		ownTable + "data.label: [a, b]":                    "add task: regression",
		ownTable + "task: regression\nloss: cross-entropy": "use mse or huber",
		"model: mlc\ndata: mnist\ntask: regression":        "mnist has classes",
	} {
		if _, _, err := Load(write(t, text), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
