package run

import (
	"encoding/json"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// The parts of a checkpoint. None depends on the device that wrote it.
const (
	partRun       = "run"
	partConfig    = "config"
	partLog       = "log"
	partWeights   = "weights"
	partOptimizer = "optimizer"

	optimizerPrefix = "optimizer/"
	taskPrefix      = "task/"
)

func (r *run) save() error {
	if err := r.encodeWeights(); err != nil {
		return err
	}
	optimizer, err := r.Optimizer.State()
	if err != nil {
		return err
	}
	state, err := json.Marshal(r.state)
	if err != nil {
		return err
	}
	parts := []rundir.Part{
		{Name: partRun, Bytes: state},
		{Name: partConfig, Bytes: r.cfg.YAML()},
		{Name: partLog, Bytes: r.log},
		{Name: partWeights, Bytes: r.weights},
		{Name: partOptimizer, Bytes: optimizer.Scalars},
	}
	vectors := append(prefixed(optimizerPrefix, optimizer.Vectors), prefixed(taskPrefix, r.vectors())...)
	return r.dir.WriteCheckpoint(parts, r.Task.Objective().Space(), vectors)
}

// vectors is what training changes outside the optimizer.
func (r *run) vectors() []core.NamedVector {
	if r.average.IsNone() {
		return r.Task.State()
	}
	return append(r.Task.State(), core.NamedVector{Name: "average", Vector: r.average})
}

func prefixed(prefix string, vectors []core.NamedVector) []core.NamedVector {
	renamed := make([]core.NamedVector, len(vectors))
	for i, v := range vectors {
		renamed[i] = core.NamedVector{Name: prefix + v.Name, Vector: v.Vector}
	}
	return renamed
}

// restore is the inverse of save.
func (r *run) restore(saved *rundir.Checkpoint) error {
	var state, scalars []byte
	for _, part := range []struct {
		name string
		dst  *[]byte
	}{{partRun, &state}, {partLog, &r.log}, {partWeights, &r.weights}, {partOptimizer, &scalars}} {
		var err error
		if *part.dst, err = saved.Bytes(part.name); err != nil {
			return err
		}
	}
	path := r.dir.File(rundir.CheckpointFile)
	if err := json.Unmarshal(state, &r.state); err != nil {
		return input.Wrap(path, err)
	}
	lines, err := rundir.ParseLog(r.log)
	if err != nil {
		return input.Wrap(path, err)
	}
	for _, line := range lines {
		r.selection.add(line)
	}
	space := r.Task.Objective().Space()
	for _, v := range r.vectors() {
		if err := saved.Load(taskPrefix+v.Name, space, v.Vector); err != nil {
			return err
		}
	}
	err = r.Optimizer.Restore(scalars, func(name string, dst vec.Vector) error {
		return saved.Load(optimizerPrefix+name, space, dst)
	})
	if deviceErr := space.Wait(); deviceErr != nil {
		return deviceErr
	}
	r.savedSteps = r.Optimizer.Progress().Steps
	return input.Wrap(path, err)
}
