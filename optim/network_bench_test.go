package optim_test

import (
	"testing"
	"time"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/cpu"
	"github.com/nntrain/nntrain/internal/device/devicetest"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/program"
	"github.com/nntrain/nntrain/models"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
)

// BenchmarkAutoAgainstAdam takes steps of both in turn, at batch 500 on one thread, and reports the ratio of their
// times. An iteration is ten steps, so it has one measurement of the input moments.
func BenchmarkAutoAgainstAdam(b *testing.B) {
	mnist, cifar := data.Shape{Channels: 1, Height: 28, Width: 28}, data.Shape{Channels: 3, Height: 32, Width: 32}
	for _, task := range []struct {
		name  string
		build func(data.Shape, int) (*nn.Network, error)
		shape data.Shape
	}{{"lenet", models.LeNet, cifar}, {"dnn-relu", models.DNNReLU, mnist}, {"vgg11", models.VGG11, cifar}} {
		b.Run(task.name, func(b *testing.B) {
			net, err := task.build(task.shape, 10)
			noError(b, err)
			optimizers := [2]problem.Optimizer{warmedUp(b, net, "auto"), warmedUp(b, net, "adam")}
			var spent [2]time.Duration
			for b.Loop() {
				for i := range 2 * 10 {
					start := time.Now()
					noError(b, optimizers[i%2].Step())
					spent[i%2] += time.Since(start)
				}
			}
			b.ReportMetric(spent[0].Seconds()/spent[1].Seconds(), "auto/adam")
		})
	}
}

// warmedUp returns an optimizer that is past the first steps, all of which measure the input moments.
func warmedUp(b *testing.B, net *nn.Network, method string) problem.Optimizer {
	dev := cpu.New(1)
	b.Cleanup(func() { noError(b, dev.Close()) })
	p, err := program.Compile(net, dev, program.Options{MaxSegment: 500})
	noError(b, err)
	objective, err := p.Bind(devicetest.Samples(net.Input(), 10, 2000, 0))
	noError(b, err)
	start := dev.New(p.Parameters())
	p.Initialize(start)
	o, err := optim.New(objective, start, optim.Settings{Method: method, Steps: 10_000})
	noError(b, err)
	for range 3 {
		noError(b, o.Step())
	}
	return o
}
