package optim

import (
	"encoding/json"
	"fmt"

	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

const stateVersion = 1

// part is a piece of an optimizer that may carry something from step to step.
type part interface {
	// save sets the part's numbers, and names its vectors with keep.
	save(to *savedState)

	// restore checks and takes up the numbers. The vectors that save then names are filled afterwards.
	restore(from *savedState) error
}

// stateless gives a part the methods that it has no use for.
type stateless struct{}

func (stateless) save(*savedState) {}

func (stateless) restore(*savedState) error { return nil }

// savedState is all that outlives a step. Its numbers are finite, and JSON keeps their bits.
type savedState struct {
	Version int    `json:"version"`
	Method  string `json:"method"`
	Steps   int    `json:"steps"`
	counts

	Pairs  []savedPair `json:"pairs,omitempty"`
	Search struct {
		failures
		acceptedTrial
	} `json:"search,omitzero"`
	Layers struct {
		Moments []momentScalars `json:"moments,omitempty"`
		Auto    autoScalars     `json:"auto,omitzero"`
		Tables  [][][]float64   `json:"tables,omitempty"` // of layerwise

		Measurements int `json:"measurements,omitzero"` // of kronecker
	} `json:"layers,omitzero"`
	Workers *workerRecord   `json:"workers,omitempty"`
	Anchor  *anchorScalars  `json:"anchor,omitempty"`
	Growth  growth          `json:"growth,omitzero"`
	Descent json.RawMessage `json:"descent,omitempty"` // the objective's own, for sparse SGD

	vectors []core.NamedVector
}

// keep adds a vector, unless it is none.
func (s *savedState) keep(name string, v vec.Vector) {
	if !v.IsNone() {
		s.vectors = append(s.vectors, core.NamedVector{Name: name, Vector: v})
	}
}

func (o *optimizer) parts() []part { return []part{o.plan, o.source, o.method} }

func (o *optimizer) save() *savedState {
	saved := &savedState{Version: stateVersion, Method: o.settings.Method, Steps: o.at.k, counts: o.counts}
	saved.keep("weights", o.at.current)
	saved.keep("previous_weights", o.at.previous)
	for _, p := range o.parts() {
		p.save(saved)
	}
	return saved
}

func (o *optimizer) State() (core.State, error) { return o.stateWith(core.State{}) }

// stateWith adds the state of a sparse descent.
func (o *optimizer) stateWith(descent core.State) (core.State, error) {
	if _, err := o.Inspect(); err != nil { // a resumed run could not take the norms
		return core.State{}, err
	}
	saved := o.save()
	if saved.Descent = descent.Scalars; !finite(saved.Norms.Gradient + saved.Norms.Step + saved.Norms.Gamma) {
		saved.Norms = norms{}
	}
	scalars, err := json.Marshal(saved)
	return core.State{Scalars: scalars, Vectors: append(saved.vectors, descent.Vectors...)}, stateError(err)
}

func (o *optimizer) Restore(scalars json.RawMessage, load func(name string, dst vec.Vector) error) error {
	_, err := o.restore(scalars, load)
	return stateError(err)
}

func (o *optimizer) restore(scalars json.RawMessage, load func(string, vec.Vector) error) (s savedState, _ error) {
	switch err := json.Unmarshal(scalars, &s); {
	case err != nil:
		return s, err
	case s.Version != stateVersion:
		return s, fmt.Errorf("it has version %d, and this program reads version %d", s.Version, stateVersion)
	case s.Method != o.settings.Method:
		return s, fmt.Errorf("it is that of %q, and this run uses %q", s.Method, o.settings.Method)
	case s.Steps < 0 || s.Samples < int64(s.Steps) || s.PairsSkipped < 0:
		return s, fmt.Errorf("its counts are damaged: %d steps, %d samples, %d skipped pairs", s.Steps, s.Samples, s.PairsSkipped)
	}
	o.at.k, o.counts, o.latest = s.Steps, s.counts, measurement{}
	for _, p := range o.parts() {
		if err := p.restore(&s); err != nil {
			return s, err
		}
	}
	for _, v := range o.save().vectors {
		if err := load(v.Name, v.Vector); err != nil {
			return s, fmt.Errorf("vector %s: %w", v.Name, err)
		}
	}
	return s, o.space.Wait()
}

func stateError(err error) error {
	if err != nil {
		return fmt.Errorf("optimizer state: %w", err)
	}
	return nil
}
