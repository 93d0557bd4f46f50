package run

import (
	"context"
	"io"
	"path/filepath"
	"time"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset/svmlight"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/internal/model/linear"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/vec"
)

// regression is the Task of logistic regression. It runs on the host, in float64.
type regression struct {
	objective       *linear.Objective
	data            *SparseData
	start, snapshot vec.Vector
}

// newRegression starts from the weights in a file, or from zeros if its path is empty.
func newRegression(cfg *config.Config, d *SparseData, weightsPath string) (*regression, error) {
	space := vec.NewHost(cfg.Threads)
	space.Limit = max(machine.FreeMemory()/8*7, 1) // the rest is for garbage and the runtime
	model := linear.Model{Width: d.Train.Width, Classes: len(d.Train.Classes), Intercept: cfg.Intercept}
	space.Reserve(savingBytes * int64(model.Parameters()))
	objective := linear.New(space, d.Train,
		linear.Options{L2: cfg.Penalty(d.Train.Len()), Intercept: cfg.Intercept, Threads: cfg.Threads})
	objective.Remember()
	r := &regression{objective: objective, data: d, start: space.New(objective.Parameters()), snapshot: space.New(objective.Parameters())}
	if weightsPath == "" || space.Wait() != nil {
		return r, nil //nolint:nilerr // the caller reports a lack of memory, with the optimizer's share
	}
	stored, err := rundir.ReadWeights(weightsPath)
	if err != nil {
		return nil, err
	}
	return r, input.Wrap(weightsPath, objective.Import(vec.Floats(r.start), stored))
}

func (r *regression) Objective() problem.Objective { return r.objective }

func (r *regression) Start() vec.Vector { return r.start }

func (r *regression) State() []problem.NamedVector { return nil }

func (r *regression) Borrowed() time.Duration { return r.objective.Borrowed() }

func (r *regression) Snapshot(w vec.Vector) vec.Vector {
	r.objective.Space().Combine(r.snapshot, []float64{1}, []vec.Vector{w})
	return r.snapshot
}

func (r *regression) Tensors(w vec.Vector) ([]rundir.Tensor, error) {
	if err := r.objective.Space().Wait(); err != nil {
		return nil, err
	}
	return r.objective.Tensors(vec.Floats(w)), nil
}

func (r *regression) Score(ctx context.Context, w vec.Vector) (rundir.Scores, error) {
	scores := rundir.NoScores()
	if err := ctx.Err(); err != nil {
		return scores, err
	}
	m, err := r.objective.Measure(w)
	if err != nil {
		return scores, err
	}
	scores.TrainLoss, scores.TrainAccuracy = rundir.Number(m.Loss+m.Penalty), rundir.Number(m.Accuracy)
	scores.GradNorm = rundir.Some(m.GradientNorm)
	if !scores.TrainLoss.Finite() {
		return scores, problem.ErrDiverged
	}
	if set := r.data.Validation; set != nil {
		if m, err = r.test(w, set); err != nil {
			return scores, err
		}
		scores.ValidationLoss, scores.ValidationAccuracy = rundir.Some(m.Loss), rundir.Some(m.Accuracy)
	}
	if set := r.data.Test; set != nil {
		m, err = r.test(w, set)
		scores.TestLoss, scores.TestAccuracy = rundir.Number(m.Loss), rundir.Number(m.Accuracy)
	}
	return scores, err
}

func (r *regression) test(w vec.Vector, set *data.Sparse) (linear.Measures, error) {
	m, err := r.objective.Test(w, set)
	if err == nil && !rundir.Number(m.Loss).Finite() {
		err = problem.ErrDiverged
	}
	return m, err
}

// Layout is how the run read its files in the LIBSVM format. It is nil for any other data.
func (t *Trained) Layout() (*svmlight.Layout, error) {
	m := t.Manifest
	if m.IndexBase == nil {
		return nil, nil //nolint:nilnil // no layout is not a fault
	}
	if *m.IndexBase != 0 && *m.IndexBase != 1 || m.Channels < 1 || len(m.Classes) < 2 {
		return nil, input.Errorf(filepath.Join(t.dir, rundir.ManifestFile), "", "the index base, the width or the classes are damaged")
	}
	return &svmlight.Layout{Base: *m.IndexBase, Width: m.Channels * m.Height * m.Width, Classes: m.Classes}, nil
}

// LoadData reads the config's data, with indices and labels meaning what they did in training.
func (t *Trained) LoadData(ctx context.Context, progress io.Writer) (*Data, error) {
	layout, err := t.Layout()
	switch {
	case err != nil:
		return nil, err
	case layout == nil || t.Config.Model != config.Logistic:
		return LoadData(ctx, t.Config, progress)
	}
	return loadSparse(ctx, t.Config, layout, progress)
}

func (t *Trained) scoreRegression(ctx context.Context, d *SparseData) (rundir.Scores, error) {
	r, err := newRegression(t.Config, d, filepath.Join(t.dir, rundir.WeightsFile))
	if err != nil {
		return rundir.Scores{}, err
	}
	return r.Score(ctx, r.start)
}
