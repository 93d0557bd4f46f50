package run

import (
	"context"

	"github.com/nntrain/nntrain/internal/assess"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// assess takes a closer look at the weights file of a finished run. It also completes a linear model's metrics,
// of which the log has only the quick ones.
func (r *run) assess(ctx context.Context, result *Result, data *Data) error {
	m := modelOf(r.cfg, data)
	if !r.manifest.IsTable() && m.Network != nil {
		return nil
	}
	m.Init = r.dir.File(rundir.WeightsFile)
	predictor, err := m.Predictor(data.Data, r.dev)
	if err != nil {
		return err
	}
	task := assess.Task{Classes: r.manifest.Classes, Labels: r.manifest.Labels, Encoders: r.manifest.Targets, Loss: m.Loss, Smoothing: m.Smoothing}
	sets := map[metrics.Split]*dataset.Set{metrics.Validation: data.Validation, metrics.Test: data.Test}
	if r.workers() == 0 { // a rank holds only its shard
		sets[metrics.Train] = data.Train
	}
	var judged metrics.Split
	for _, split := range metrics.Splits {
		if sets[split] != nil {
			judged = split
		}
	}
	for split, set := range sets {
		if set == nil || split != judged && (m.Network != nil || task.Classes == nil) {
			continue
		}
		answers, err := task.Ask(ctx, predictor, m.Weigh(set))
		if err != nil {
			return err
		}
		for key, value := range answers.Metrics(split) {
			if !result.Metrics.Has(key) {
				result.Metrics[key] = value
			}
		}
		if split == judged {
			result.answers = answers
			result.Assessment, result.Warning = answers.Assess(split)
		}
	}
	if judged != "" && (r.options.Within == nil || r.options.explains) { // a grid has many trials
		result.Assessment.Importance, err = task.Importance(ctx, predictor, m.Weigh(sets[judged]), columnsOf(r.manifest))
	}
	return err
}

// columnsOf is empty unless the data is a table with named columns.
func columnsOf(m rundir.Manifest) (columns []assess.Column) {
	for _, group := range m.InputGroups() {
		columns = append(columns, assess.Column(group))
	}
	return columns
}
