package optim

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"

	"github.com/nntrain/nntrain/optim/vec"
)

// Rule is an optimizer of your own: a function from a batch's gradient to the next weights. Put it in
// [Settings.Rule], or give it to the Main of package cli. Schedules, warm-up, clipping, weight decay, workers and
// checkpoints come with it.
type Rule struct {
	// Name is lower-case letters, digits and hyphens, and not that of a built-in method.
	Name string

	// Rate is the default learning rate.
	Rate float64

	// Options are the rule's own settings.
	Options []Option

	// Vectors is how many vectors of the weights' size the rule keeps from step to step.
	Vectors int

	// Update changes the step's Weights and State in place. It runs on the host, on copies, whatever device holds the
	// model. For a run to resume exactly, it must depend on nothing but the step. Runs may call it side by side.
	Update func(Step)
}

// Option is a number that a [Rule] reads. In a config it is the key optimizer.Name.
type Option struct {
	Name     string  // lower-case letters, digits and underscores
	Value    float64 // for a config, the default
	Min, Max float64 // of Value; a Max of 0 sets no upper limit
	Doc      string
}

// Step is the argument of [Rule.Update]. Its slices are valid only during the call.
type Step struct {
	Number  int                // from 1
	Rate    float64            // the learning rate, after schedule and warm-up
	Options map[string]float64 // by name

	Weights, Gradient []float64
	State             [][]float64 // the rule's Vectors, which start as zeros and are kept in the weights' precision
}

var (
	ruleName   = regexp.MustCompile(`^[a-z][a-z0-9]*(-[a-z0-9]+)*$`)
	optionName = regexp.MustCompile(`^[a-z][a-z0-9_]*$`)
)

func (s Settings) checkMethod() error {
	const key = "optimizer.name"
	builtIn := oneOf(key, "method", s.Method, methodLBFGS, methodSGD, methodAdam, methodMuon, methodSOAP, methodAuto)
	r := s.Rule
	switch {
	case r == nil:
		return builtIn
	case builtIn == nil || !ruleName.MatchString(r.Name):
		return refuse(key, "a rule is named %q: it needs a name of its own, of lower-case letters, digits and hyphens", r.Name)
	case r.Update == nil || r.Vectors < 0 || !positive(r.Rate):
		return refuse(key, "the rule %s needs an Update function, a positive Rate, and no fewer than 0 Vectors", r.Name)
	}
	var errs []error
	for i, o := range r.Options {
		if !optionName.MatchString(o.Name) || slices.ContainsFunc(r.Options[:i], func(other Option) bool { return other.Name == o.Name }) {
			return refuse(key, "the rule %s has an option %q: each needs a name of its own, of lower-case letters, digits and underscores", r.Name, o.Name)
		}
		want := fmt.Sprint("at least ", o.Min)
		if o.Max != 0 {
			want = fmt.Sprintf("from %v to %v", o.Min, o.Max)
		}
		errs = append(errs, require(finite(o.Value) && o.Value >= o.Min && (o.Max == 0 || o.Value <= o.Max), "optimizer."+o.Name, o.Name, o.Value, want))
	}
	return errors.Join(errs...)
}

// ownRule follows a Rule. Its vectors stay in the space, so that they are saved and sharded like any others.
type ownRule struct {
	stateless
	space  vec.Space
	rule   Rule
	decay  float64
	state  []vec.Vector
	copies Step
	raw    []byte
}

func newOwnRule(c *setup) *ownRule {
	r := &ownRule{space: c.space, rule: *c.settings.Rule, decay: c.settings.WeightDecay, raw: make([]byte, c.dim*c.space.ElementSize())}
	r.copies = Step{Options: map[string]float64{}, Weights: make([]float64, c.dim), Gradient: make([]float64, c.dim)}
	for _, o := range r.rule.Options {
		r.copies.Options[o.Name] = o.Value
	}
	for range r.rule.Vectors {
		r.state, r.copies.State = append(r.state, c.newVector()), append(r.copies.State, make([]float64, c.dim))
	}
	return r
}

func (r *ownRule) update(at iterate, gradient vec.Vector, rate float64) error {
	step := r.copies
	step.Number, step.Rate = at.k+1, rate
	err := errors.Join(r.read(step.Weights, at.current), r.read(step.Gradient, gradient))
	for i, v := range r.state {
		err = errors.Join(err, r.read(step.State[i], v))
	}
	if err != nil {
		return r.space.Wait() // the one failure, which sticks
	}
	r.rule.Update(step)
	for i, v := range r.state {
		r.write(v, step.State[i])
	}
	r.write(at.previous, step.Weights)
	if r.decay > 0 {
		r.space.Combine(at.previous, []float64{-rate * r.decay, 1}, []vec.Vector{at.current, at.previous})
	}
	return nil
}

func (r *ownRule) read(dst []float64, src vec.Vector) error {
	r.space.Read(r.raw, src)
	err, single := r.space.Wait(), r.space.ElementSize() == 4
	for i := range dst {
		if single {
			dst[i] = float64(math.Float32frombits(binary.LittleEndian.Uint32(r.raw[4*i:])))
		} else {
			dst[i] = math.Float64frombits(binary.LittleEndian.Uint64(r.raw[8*i:]))
		}
	}
	return err
}

func (r *ownRule) write(dst vec.Vector, src []float64) {
	single := r.space.ElementSize() == 4
	for i, x := range src {
		if single {
			binary.LittleEndian.PutUint32(r.raw[4*i:], math.Float32bits(float32(x)))
		} else {
			binary.LittleEndian.PutUint64(r.raw[8*i:], math.Float64bits(x))
		}
	}
	r.space.Write(dst, r.raw)
}

func (r *ownRule) save(to *savedState) {
	for i, v := range r.state {
		to.keep("state_"+strconv.Itoa(i), v)
	}
}
