package run

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/nntrain/nntrain/internal/assess"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// trainFolds is Run for a cross-validation. Each fold is a run of its own in a folder within, and saves itself.
// The outer folder only sums them up, so it needs no checkpoint.
func (r *run) trainFolds(ctx context.Context, data *Data) (_ Result, err error) {
	if t := r.options.Transport; t != nil && t.Size() > 1 {
		return Result{}, r.stopWorkers(r.cfg.Errorf("data.folds", "ranks train one fold at a time: add data.fold, or take cluster.workers in one process"))
	}
	checked, err := Check(r.cfg, data)
	if err != nil {
		return Result{}, err
	}
	r.manifest = data.manifest()
	r.manifest.InitFingerprint = checked.InitFingerprint
	if err := r.openFolder(); err != nil {
		return Result{}, err
	}
	defer func() { err = errors.Join(err, r.dir.Close()) }()
	if err := r.beginFolds(); err != nil {
		return Result{}, err
	}
	var folds []Result
	for len(folds) < r.cfg.Folds {
		fold, err := r.trainFold(ctx, len(folds)+1)
		if err != nil && !errors.Is(err, ctx.Err()) {
			return Result{}, err
		}
		if folds = append(folds, fold); fold.Status == rundir.Diverged || ctx.Err() != nil {
			break
		}
	}
	return r.finishFolds(folds)
}

func (r *run) beginFolds() error {
	if r.dir.Has(rundir.ConfigFile) {
		manifest, err := rundir.ReadManifest(r.dir.Path())
		if err != nil {
			return err
		}
		before, err := os.ReadFile(r.dir.File(rundir.ConfigFile))
		if err != nil {
			return input.Wrap(r.dir.File(rundir.ConfigFile), err)
		}
		if err := r.checkSameRun(manifest, before); err != nil {
			return err
		}
	}
	if err := r.dir.Remove(rundir.SummaryFile); err != nil {
		return err
	}
	return r.dir.Begin(r.manifest, r.cfg.YAML(), nil)
}

func (r *run) trainFold(ctx context.Context, fold int) (Result, error) {
	cfg := r.cfg.ForFold(fold)
	data, err := LoadData(ctx, cfg, nil)
	if err != nil {
		return Result{Summary: rundir.Summary{Outcome: rundir.Outcome{Status: rundir.Interrupted}}}, err
	}
	return Run(ctx, cfg, data, Options{
		Out: r.dir.File(rundir.FoldDir(fold)), Within: r.dir, Resume: true,
		StopAfterEpoch: r.options.StopAfterEpoch, Sink: r.sink, explains: r.options.Within == nil,
	})
}

// finishFolds gives the training and validation metrics as means over the folds, and the test metrics as those of
// their models together. Steps and costs are sums, and epochs the most of any fold.
func (r *run) finishFolds(folds []Result) (Result, error) {
	first := folds[0]
	result := Result{Dir: r.dir.Path(), Summary: rundir.Summary{Outcome: rundir.Outcome{Status: first.Status, Device: first.Device, StopReason: first.StopReason}}}
	var lines []rundir.LogLine
	for i, fold := range folds {
		result.Parameters, result.Steps = result.Parameters+fold.Parameters, result.Steps+fold.Steps
		result.Epochs, result.Unsolved = max(result.Epochs, fold.Epochs), result.Unsolved || fold.Unsolved
		lines = append(lines, rundir.LogLine{Metrics: fold.Metrics, Cost: fold.Cost})
		if fold.Status == rundir.Diverged {
			result.Error = fmt.Sprintf("fold %d: %s", i+1, fold.Error)
		}
		if fold.StopReason == "" || result.Status == rundir.Converged {
			result.Status, result.StopReason = fold.Status, fold.StopReason
		}
	}
	mean := meanLine(lines)
	result.Cost = mean.Cost
	if len(folds) < r.cfg.Folds || folds[len(folds)-1].Dir == "" {
		result.Epochs, result.StopReason = 0, ""
		if result.Status != rundir.Diverged {
			result.Status = rundir.Interrupted
		}
		return r.conclude(result)
	}
	result.Metrics = mean.Metrics
	if err := r.logFolds(folds); err != nil {
		return Result{}, err
	}
	if result.StopReason != "" {
		assessFolds(&result, folds)
	}
	result, err := r.conclude(result)
	for fold := 1; fold <= r.cfg.Folds && result.StopReason != "" && r.options.Within != nil; fold++ {
		_ = r.dir.Remove(filepath.Join(rundir.FoldDir(fold), rundir.CheckpointFile)) // as a grid does for its trials
	}
	return result, err
}

// assessFolds judges the models together on the test set. Without one, it takes each on its own validation rows.
func assessFolds(result *Result, folds []Result) {
	var answers []assess.Answers
	var importance [][]rundir.Importance
	for _, fold := range folds {
		if result.Warning = cmp.Or(result.Warning, fold.Warning); fold.Assessment != nil {
			answers, importance = append(answers, fold.answers), append(importance, fold.Assessment.Importance)
		}
	}
	if answers == nil {
		return
	}
	split, all := folds[0].Assessment.Split, assess.Join(answers)
	if split == metrics.Test {
		all = assess.Mean(answers)
		maps.Copy(result.Metrics, all.Metrics(split))
	}
	var warning string
	if result.Assessment, warning = all.Assess(split); !result.Unsolved {
		result.Warning = warning
	}
	result.Assessment.Importance = assess.MeanImportance(importance...)
}

// logFolds writes the mean of the folds' logs, as far as all have come. One that has finished keeps its last line.
func (r *run) logFolds(folds []Result) error {
	logs, length := make([][]rundir.LogLine, len(folds)), 0
	for i, fold := range folds {
		path := filepath.Join(fold.Dir, rundir.MetricsFile)
		text, err := os.ReadFile(path)
		if err == nil {
			logs[i], err = rundir.ParseLog(text)
		}
		if err != nil {
			return input.Wrap(path, err)
		}
		length = max(length, len(logs[i]))
	}
	for i, fold := range folds {
		if fold.StopReason == "" || len(logs[i]) == 0 {
			length = min(length, len(logs[i]))
		}
	}
	for at := range length {
		var lines []rundir.LogLine
		for _, log := range logs {
			lines = append(lines, log[min(at, len(log)-1)])
		}
		text, err := meanLine(lines).MarshalJSON()
		if err == nil {
			err = r.dir.AppendMetrics(append(text, '\n'))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// meanLine has the mean of each metric that all lines have, the sum of their costs, and the furthest position.
func meanLine(lines []rundir.LogLine) rundir.LogLine {
	mean := rundir.LogLine{Metrics: metrics.Values{}}
	mean.Position = slices.MaxFunc(lines, func(a, b rundir.LogLine) int {
		return cmp.Or(cmp.Compare(a.Epoch, b.Epoch), cmp.Compare(a.EpochsDone, b.EpochsDone))
	}).Position
	for _, line := range lines {
		for key := range lines[0].Metrics {
			mean.Metrics[key] += line.Metrics.Get(key) / float64(len(lines))
		}
		mean.Samples, mean.TrainSeconds, mean.PairsSkipped = mean.Samples+line.Samples, mean.TrainSeconds+line.TrainSeconds, mean.PairsSkipped+line.PairsSkipped
	}
	maps.DeleteFunc(mean.Metrics, func(key metrics.Key, _ float64) bool { return !mean.Metrics.Has(key) })
	return mean
}
