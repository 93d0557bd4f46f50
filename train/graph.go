package train

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/optim"
)

// Graph is a Gorgonia graph and its training data. Build the graph once, for any fixed number of samples, and do
// not call gorgonia.Grad on it.
//
// That number need not match Settings.BatchSize. So a sample's loss must depend on that sample and the parameters
// alone: for dropout or batch normalisation, use a [Model].
//
// A graph of float32 that has only the ops that [nn.Custom] lists is compiled for the Device. Any other runs on
// Gorgonia's own ops, on one core, in pieces of its own size.
type Graph struct {
	// Losses is a vector with the loss of each sample, not their mean. Add any regulariser to every element.
	Losses *gorgonia.Node

	// Parameters are the nodes to train, of float32 or float64. Their values are the start, and get the result.
	Parameters gorgonia.Nodes

	// Data gives each input node, labels included, its values for the whole training set. A tensor has the type
	// and shape of its node, except that its first dimension counts all the samples.
	Data map[*gorgonia.Node]tensor.Tensor

	// Device is where a graph runs that can be compiled. With a GPU, one that cannot is an error.
	Device Device

	// NotCompiled is told why, before Fit falls back to Gorgonia's ops. If it is nil, package slog gets a warning.
	NotCompiled func(cause error)
}

// Fit lowers the mean of the losses. It changes the values of the parameters and nothing else in the graph.
// watch and early ends work as in [optim.Optimizer.Run].
func (g Graph) Fit(ctx context.Context, s optim.Settings, watch func(optim.Progress) error) (optim.Progress, error) {
	samples, err := g.check()
	if err != nil {
		return optim.Progress{}, err
	}
	last, err := g.fitCompiled(ctx, samples, s, watch)
	cause, ok := errors.AsType[*graph.Error](err)
	switch {
	case !ok || g.Device.Open != nil:
		return last, err
	case g.NotCompiled != nil:
		g.NotCompiled(cause)
	default:
		slog.Warn("nntrain cannot compile the graph, so it runs on Gorgonia's slower ops", "cause", cause)
	}
	return g.fitInterpreted(ctx, samples, s, watch)
}

func (g Graph) weights() (w []float64) {
	for _, p := range g.Parameters {
		w = appendValues(w, p.Value())
	}
	return w
}

func (g Graph) fitCompiled(ctx context.Context, samples int, s optim.Settings, watch func(optim.Progress) error) (last optim.Progress, err error) {
	if ctx == nil {
		return last, errors.New("the context is nil")
	}
	if bad := slices.IndexFunc(g.weights(), func(x float64) bool { return x-x != 0 }); bad >= 0 {
		return last, fmt.Errorf("starting weight %d is not finite", bad)
	}
	err = g.Device.with(func(dev device.Device) error {
		c, err := g.compile(dev, samples)
		if err != nil {
			return err
		}
		o, err := optim.NewStepper(c.objective, c.start, s)
		if err == nil {
			last, err = fit(ctx, o, watch, true, c.keep)
		}
		return err
	})
	return last, err
}

func (g Graph) fitInterpreted(ctx context.Context, samples int, s optim.Settings, watch func(optim.Progress) error) (optim.Progress, error) {
	w := g.weights()
	sum, err := newGraphSum(g)
	if err != nil {
		return optim.Progress{}, err
	}
	if err := sum.checkIndependence(w, samples); err != nil {
		return optim.Progress{}, err
	}
	last, err := optim.Minimize(ctx, optim.Sum{Samples: samples, Evaluate: sum.evaluate}, w, s, func(p optim.Progress) error {
		if watch == nil {
			return nil
		}
		setParameters(g.Parameters, w)
		return watch(p)
	})
	setParameters(g.Parameters, w)
	return last, err
}

// check returns the number of samples.
func (g Graph) check() (samples int, err error) {
	switch {
	case g.Losses == nil || g.Losses.Graph() == nil:
		return 0, errors.New("the graph has no Losses node")
	case g.Losses.Shape().Dims() != 1 || !isFloat(g.Losses):
		return 0, fmt.Errorf("the losses are %v of shape %v: they must be a vector of floats, one a sample, and not their mean",
			g.Losses.Dtype(), g.Losses.Shape())
	case len(g.Parameters) == 0:
		return 0, errors.New("the graph has no Parameters")
	case len(g.Data) == 0:
		return 0, errors.New("the graph has no Data")
	}
	for i := range g.Parameters {
		if err := g.checkParameter(i); err != nil {
			return 0, fmt.Errorf("parameter %d %w", i, err)
		}
	}
	for node, values := range g.Data {
		if err := g.checkVariable(node); err != nil {
			return 0, fmt.Errorf("a key of Data %w", err)
		}
		if err := g.checkData(node, values); err != nil {
			return 0, fmt.Errorf("the data of %q %w", node.Name(), err)
		}
		n := values.Shape()[0]
		if samples != 0 && n != samples {
			return 0, fmt.Errorf("one tensor of Data has %d samples and another %d", min(n, samples), max(n, samples))
		}
		samples = n
	}
	return samples, nil
}

func (g Graph) checkVariable(node *gorgonia.Node) error {
	switch {
	case node == nil:
		return errors.New("is nil")
	case node.Graph() != g.Losses.Graph():
		return fmt.Errorf("(%q) is not in the graph of the losses", node.Name())
	case !node.IsVar():
		return fmt.Errorf("(%q) is the result of an op, not a variable", node.Name())
	}
	return nil
}

func (g Graph) checkParameter(i int) error {
	p := g.Parameters[i]
	if err := g.checkVariable(p); err != nil {
		return err
	}
	switch _, isData := g.Data[p]; {
	case isData || slices.Index(g.Parameters, p) < i:
		return fmt.Errorf("(%q) is listed twice: Gorgonia takes variables of one name and shape for one node", p.Name())
	case !isFloat(p):
		return fmt.Errorf("(%q) is of %v, not of float32 or float64", p.Name(), p.Dtype())
	case p.Value() == nil:
		return fmt.Errorf("(%q) has no value: give it one with gorgonia.WithInit", p.Name())
	}
	if t, ok := p.Value().(tensor.Tensor); ok && !isPlain(t) {
		return fmt.Errorf("(%q) %w", p.Name(), errNotPlain)
	}
	return nil
}

var errNotPlain = errors.New("must be a dense tensor in row-major order, with no gaps: call Materialize on a view")

func (g Graph) checkData(node *gorgonia.Node, values tensor.Tensor) error {
	if !isPlain(values) {
		return errNotPlain
	}
	switch got, want, rows := values.Shape(), node.Shape(), g.Losses.Shape()[0]; {
	case len(want) == 0 || want[0] != rows:
		return fmt.Errorf("is for a node of shape %v, whose first dimension must be the %d of the losses", want, rows)
	case len(got) == 0 || got[0] == 0 || !slices.Equal(got[1:], want[1:]):
		return fmt.Errorf("has shape %v, and its node %v: only the first dimension may differ", got, want)
	case values.Dtype() != node.Dtype():
		return fmt.Errorf("is of %v, and its node of %v", values.Dtype(), node.Dtype())
	}
	return nil
}

// isPlain reports whether the elements of t are those of t.Data(), in order.
func isPlain(t tensor.Tensor) bool {
	d, ok := t.(*tensor.Dense)
	return ok && d != nil && d.DataOrder().IsRowMajor() && (d.IsScalar() || !d.RequiresIterator())
}

func isFloat(node *gorgonia.Node) bool {
	return node.Dtype() == tensor.Float32 || node.Dtype() == tensor.Float64
}

// appendValues appends the elements of a value of floats.
func appendValues(dst []float64, v gorgonia.Value) []float64 {
	switch elements := v.Data().(type) {
	case float32:
		return append(dst, float64(elements))
	case float64:
		return append(dst, elements)
	case []float32:
		for _, x := range elements {
			dst = append(dst, float64(x))
		}
	case []float64:
		return append(dst, elements...)
	}
	return dst
}

// setValues is the inverse of appendValues. It returns the rest of src.
func setValues(v gorgonia.Value, src []float64) []float64 {
	switch v := v.(type) {
	case *gorgonia.F32:
		*v = gorgonia.F32(src[0])
	case *gorgonia.F64:
		*v = gorgonia.F64(src[0])
	case *tensor.Dense:
		if v.Dtype() == tensor.Float64 {
			return src[copy(v.Float64s(), src):]
		}
		elements := v.Float32s()
		for i := range elements {
			elements[i] = float32(src[i])
		}
		return src[len(elements):]
	}
	return src[1:]
}

func setParameters(parameters gorgonia.Nodes, w []float64) {
	for _, p := range parameters {
		w = setValues(p.Value(), w)
	}
}
