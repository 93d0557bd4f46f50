package optim

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

const stateVersion = 1

// savedState is all that outlives a step, apart from vectors. Its numbers are finite, and JSON keeps their bits.
type savedState struct {
	Version      int         `json:"version"`
	Method       string      `json:"method"`
	Steps        int         `json:"steps"`
	Samples      int64       `json:"samples"`
	Loss         float64     `json:"loss"`
	PairsSkipped int         `json:"pairs_skipped"`
	Pairs        []savedPair `json:"pairs,omitempty"`

	Search    searchOutcome `json:"search,omitzero"`
	Converged bool          `json:"converged,omitzero"`

	FirstLoss float64 `json:"first_loss,omitzero"`
	Norms     norms   `json:"norms,omitzero"`

	Layers *layeredState `json:"layers,omitempty"`

	Workers *workerRecord `json:"workers,omitempty"`

	Anchor *anchorScalars `json:"anchor,omitempty"`
	Growth growth         `json:"growth,omitzero"`
}

// savedPair is a pair's column of the table of dot products.
type savedPair struct {
	SY []float64 `json:"sy"`
	YY []float64 `json:"yy"`
}

func (o *optimizer) State() (problem.State, error) {
	if _, err := o.Inspect(); err != nil {
		return problem.State{}, err
	}
	saved := savedState{
		FirstLoss: o.firstLoss,
		Version:   stateVersion, Method: o.settings.Method,
		Steps: o.at.k, Samples: o.samples, Loss: o.loss, PairsSkipped: o.history.skipped,
	}
	saved.Converged, saved.Growth = o.converged, o.plan.grown
	if finite(o.norms.Gradient + o.norms.Step) {
		saved.Norms = o.norms
	}
	if o.anchored != nil {
		saved.Anchor = &o.anchored.anchorScalars
	}
	if o.workers != nil {
		saved.Workers = &o.workers.record
	}
	if o.layered != nil {
		saved.Layers = o.layered.save()
	}
	if o.search != nil {
		saved.Search = o.search.last
	}
	for j, p := range o.history.pairs() {
		saved.Pairs = append(saved.Pairs, savedPair{SY: p.sy[:j+1], YY: p.yy[:j+1]})
	}
	scalars, err := json.Marshal(saved)
	if err != nil {
		return problem.State{}, fmt.Errorf("optimizer state: %w", err)
	}
	return problem.State{Scalars: scalars, Vectors: o.vectors()}, nil
}

func (o *optimizer) vectors() []problem.NamedVector {
	weights := []problem.NamedVector{
		{Name: "weights", Vector: o.at.current},
		{Name: "previous_weights", Vector: o.at.previous},
	}
	return slices.Concat(weights, o.source.state(), o.rule.state())
}

func (o *optimizer) Restore(scalars json.RawMessage, load func(name string, dst vec.Vector) error) error {
	var saved savedState
	if err := json.Unmarshal(scalars, &saved); err != nil {
		return fmt.Errorf("optimizer state: %w", err)
	}
	if err := saved.check(o.settings.Method, o.history.memory()); err != nil {
		return fmt.Errorf("optimizer state: %w", err)
	}
	o.at.k, o.samples, o.loss = saved.Steps, saved.Samples, saved.Loss
	o.converged, o.firstLoss, o.norms, o.latest = saved.Converged, saved.FirstLoss, saved.Norms, measurement{}
	if err := o.restoreGrowth(saved.Growth); err != nil {
		return err
	}
	if o.anchored != nil {
		if err := o.anchored.restore(saved.Anchor); err != nil {
			return err
		}
	}
	if o.workers != nil {
		if err := o.workers.restore(saved.Workers, saved.Steps); err != nil {
			return err
		}
		o.replan()
	}
	if o.search != nil {
		o.search.last = saved.Search
	}
	o.history.stored, o.history.skipped = len(saved.Pairs), saved.PairsSkipped
	for j, p := range o.history.pairs() {
		copy(p.sy, saved.Pairs[j].SY)
		copy(p.yy, saved.Pairs[j].YY)
	}
	if o.layered != nil {
		if err := o.layered.restore(saved.Steps, *cmp.Or(saved.Layers, &layeredState{})); err != nil {
			return fmt.Errorf("optimizer state: %w", err)
		}
	}
	for _, v := range o.vectors() {
		if err := load(v.Name, v.Vector); err != nil {
			return fmt.Errorf("optimizer state: vector %s: %w", v.Name, err)
		}
	}
	return o.space.Wait()
}

func (s savedState) check(method string, memory int) error {
	switch {
	case s.Version != stateVersion:
		return fmt.Errorf("it has version %d, and this program reads version %d", s.Version, stateVersion)
	case s.Method != method:
		return fmt.Errorf("it is that of %q, and this run uses %q", s.Method, method)
	case s.Steps < 0 || s.Samples < int64(s.Steps) || s.PairsSkipped < 0:
		return fmt.Errorf("its counts are damaged: %d steps, %d samples, %d skipped pairs", s.Steps, s.Samples, s.PairsSkipped)
	case len(s.Pairs) > memory:
		return fmt.Errorf("it has %d pairs, and this run's memory is %d", len(s.Pairs), memory)
	}
	for j, p := range s.Pairs {
		if len(p.SY) != j+1 || len(p.YY) != j+1 || p.SY[j] <= 0 || p.YY[j] <= 0 {
			return fmt.Errorf("the dot products of pair %d are damaged", j)
		}
	}
	return nil
}
