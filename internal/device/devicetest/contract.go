package devicetest

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/optim/vec"
)

// These checks call a device directly, with the ties and extremes that the networks' inputs avoid.

func checkCrossEntropy(dev device.Device) error {
	spec := device.Spec{
		Op: op.CrossEntropy{}, MaxRows: 4, Result: batchOf(1, 1, 1), In: []device.Operand{batchOf(3, 1, 1), {Shape: shape(1, 1, 1), Batch: true}},
	}
	t := device.Tensors{
		In:  []vec.Vector{upload(dev, []float64{-500, 7, 7, -500, 7, 7, -1000, 1000, 0, math.NaN(), 0, 0}), upload(dev, []float64{1, 2, 0, 1})},
		Out: dev.New(4), DOut: upload(dev, []float64{2, 2, 2, 2}), DIn: []vec.Vector{dev.New(12), {}},
	}
	layer, pass := dev.Layer(spec), device.Pass{Rows: 4, Training: true}
	layer.Forward(pass, &t)
	layer.Backward(pass, &t)
	losses, err := download(dev, t.Out)
	if err != nil {
		return err
	}
	if !math.IsNaN(losses[3]) {
		return errors.New("a logit that is NaN gives a loss that is not, which would hide divergence")
	}
	return errors.Join(within("loss", losses[:3], []float64{math.Ln2, math.Ln2, 2000}, 1e-7),
		expect(dev, "the logits' gradient", t.DIn[0].Slice(0, 9), []float64{0, -1, 1, 0, 1, -1, -2, 2, 0}, 1e-6))
}

func batchOf(channels, height, width int) device.Operand {
	return device.Operand{Shape: shape(channels, height, width), Batch: true, Gradient: true}
}

func checkPoolingTies(dev device.Device) error {
	const channels = 19
	everyChannel := func(pixels ...float64) (values []float64) {
		for _, v := range pixels {
			values = append(values, slices.Repeat([]float64{v}, channels)...)
		}
		return values
	}
	return checkLayer(dev, op.MaxPool{Window: op.Window{Height: 2, Width: 2, Stride: 2}}, batchOf(channels, 2, 7), batchOf(channels, 1, 3),
		everyChannel(
			-1, -1, 0, 2, 1, 1, 9,
			-1, -1, 2, 2, 3, 3, 9),
		everyChannel(-1, 2, 3),
		everyChannel(
			1, 0, 0, 1, 0, 0, 0,
			0, 0, 0, 0, 1, 0, 0))
}

func checkExtremeActivations(dev device.Device) error {
	x, in := []float64{-1e30, -200, -30, 0, 30, 200, 1e30}, batchOf(7, 1, 1)
	var errs []error
	for _, a := range op.Activations() {
		var y, dx []float64
		for _, at := range x {
			if y = append(y, a.Forward().Of(at, 0)); a.Monotonic {
				at = y[len(y)-1]
			}
			dx = append(dx, a.Backward().Of(at, 1))
		}
		if err := checkLayer(dev, a, in, in, x, y, dx); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", a.Name(), err))
		}
	}
	return errors.Join(errs...)
}

// checkMaps runs each of Gorgonia's elementwise ops on every pair of some values, where its result is finite.
func checkMaps(dev device.Device) error {
	values := []float64{-2.5, -1, -0.25, 0, 0.5, 1, 3}
	var errs []error
	for symbol, f := range op.StockMaps() {
		var a, b, want []float64
		for i := range len(values) * len(values) {
			x, y := values[i/len(values)], values[i%len(values)]
			if z := f.Of(x, y); !math.IsNaN(z) && !math.IsInf(z, 0) {
				a, b, want = append(a, x), append(b, y), append(want, z)
			}
		}
		operand := device.Operand{Shape: shape(len(a), 1, 1)}
		spec := device.Spec{Op: f, In: []device.Operand{operand, operand}, Result: operand, MaxRows: 1}
		t := device.Tensors{In: []vec.Vector{upload(dev, a), upload(dev, b)}, Out: dev.New(len(a))}
		if symbol == f.Name() { // a function of one number goes by its name
			spec.In, t.In = spec.In[:1], t.In[:1]
		}
		if dev.Fuse([]op.Op{f}) != 1 {
			return fmt.Errorf("there is no kernel for %s", f.Name())
		}
		dev.Layer(spec).Forward(device.Pass{Rows: 1}, &t)
		errs = append(errs, expect(dev, f.Name(), t.Out, want, 1e-6*largest(want)))
	}
	return errors.Join(errs...)
}

// checkLayer passes one sample through a layer without weights, and a gradient of ones back.
func checkLayer(dev device.Device, f op.Op, in, out device.Operand, x, y, dx []float64) error {
	if dev.Fuse([]op.Op{f}) != 1 {
		return errors.New("there is no kernel for it")
	}
	layer, pass := dev.Layer(device.Spec{Op: f, In: []device.Operand{in}, Result: out, MaxRows: 1}), device.Pass{Rows: 1, Training: true}
	t := device.Tensors{
		In: []vec.Vector{upload(dev, x)}, Out: dev.New(len(y)),
		DOut: upload(dev, slices.Repeat([]float64{1}, len(y))), DIn: []vec.Vector{upload(dev, slices.Repeat([]float64{math.NaN()}, len(x)))},
	}
	layer.Forward(pass, &t)
	layer.Backward(pass, &t)
	got, err := download(dev, t.Out)
	if err != nil {
		return err
	}
	errs := []error{expect(dev, "the gradient", t.DIn[0], dx, 1e-6)}
	for i := range y {
		errs = append(errs, within("an element of the output", got[i:i+1], y[i:i+1], 1e-6*max(1, math.Abs(y[i]))))
	}
	return errors.Join(errs...)
}
