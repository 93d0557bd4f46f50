package devicetest

import (
	"errors"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/vec"
)

// These checks call a device directly, with the ties and extremes that the networks' inputs avoid.

func checkScore(dev device.Device) error {
	set := Samples(shape(1, 1, 1), 3, 3, 0)
	set.Labels = []int32{1, 2, 0}
	feed := dev.Feed(set, 3, len(set.Classes))
	feed.Gather(dev.New(3), []int32{0, 1, 2}, 0, device.Augment{})
	logits, dLogits := upload(dev, []float64{-500, 7, 7, -500, 7, 7, -1000, 1000, 0}), dev.New(9)
	total := device.Score{Loss: 1, Correct: 10}
	feed.Score(&total, logits, dLogits, 2)
	if err := expect(dev, "the logits' gradient", dLogits, []float64{0, -1, 1, 0, 1, -1, -2, 2, 0}, 1e-6); err != nil {
		return err
	}
	broken := device.Score{}
	feed.Score(&broken, upload(dev, []float64{0, 0, 0, math.NaN(), 0, 0, 0, 0, 0}), vec.Vector{}, 0)
	if err := dev.Wait(); err != nil {
		return err
	}
	if !math.IsNaN(broken.Loss) {
		return errors.New("a logit that is NaN gives a loss that is not, which would hide divergence")
	}
	return errors.Join(near("loss", total.Loss, 1+2*math.Ln2+2000, 1e-7), near("hits", float64(total.Correct), 11, 0))
}

func checkPoolingTies(dev device.Device) error {
	const channels = 19
	everyChannel := func(pixels ...float64) (values []float64) {
		for _, v := range pixels {
			values = append(values, slices.Repeat([]float64{v}, channels)...)
		}
		return values
	}
	return checkLayer(dev, device.Spec{In: shape(channels, 2, 7), Pool: 2},
		everyChannel(
			-1, -1, 0, 2, 1, 1, 9,
			-1, -1, 2, 2, 3, 3, 9),
		everyChannel(-1, 2, 3),
		everyChannel(
			1, 0, 0, 1, 0, 0, 0,
			0, 0, 0, 0, 1, 0, 0))
}

func checkExtremeActivations(dev device.Device) error {
	x, in := []float64{-1e30, -200, -30, 0, 30, 200, 1e30}, shape(7, 1, 1)
	return errors.Join(
		checkLayer(dev, device.Spec{In: in, Activation: device.ReLU}, x,
			[]float64{0, 0, 0, 0, 30, 200, 1e30}, []float64{0, 0, 0, 0, 1, 1, 1}),
		checkLayer(dev, device.Spec{In: in, Activation: device.Softplus}, x,
			[]float64{0, 0, 0, math.Ln2, 30, 200, 1e30}, []float64{0, 0, 0, 0.5, 1, 1, 1}))
}

// checkLayer passes one sample through a layer without weights, and a gradient of ones back.
func checkLayer(dev device.Device, spec device.Spec, x, y, dx []float64) error {
	spec.MaxRows, spec.InputGradient = 1, true
	layer, pass := dev.Layer(spec), device.Pass{Rows: 1, Training: true}
	t := device.Tensors{
		X: upload(dev, x), Y: dev.New(len(y)),
		DY: upload(dev, slices.Repeat([]float64{1}, len(y))), DX: upload(dev, slices.Repeat([]float64{math.NaN()}, len(x))),
	}
	layer.Forward(pass, &t)
	layer.Backward(pass, &t)
	got, err := download(dev, t.Y)
	if err != nil {
		return err
	}
	errs := []error{expect(dev, "DX", t.DX, dx, 1e-6)}
	for i := range y {
		errs = append(errs, within("an element of Y", got[i:i+1], y[i:i+1], 1e-6*max(1, math.Abs(y[i]))))
	}
	return errors.Join(errs...)
}
