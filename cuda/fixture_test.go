//go:build nvidia

package cuda

import (
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/devicetest"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/models"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, word := range words {
		if err == nil || !strings.Contains(err.Error(), word) {
			t.Fatalf("got the error %v, want one with %q", err, word)
		}
	}
}

// unwanted fails a test that gets a note: a fallback must not hide a fault.
type unwanted struct{ t *testing.T }

func (u unwanted) Write(note []byte) (int, error) {
	u.t.Errorf("%s", note)
	return len(note), nil
}

// open returns the first GPU, and closes it after the test.
func open(t *testing.T) *gpu {
	t.Helper()
	return openWith(t, Options{})
}

func openWith(t *testing.T, options Options) *gpu {
	t.Helper()
	if options.Notes == nil {
		options.Notes = unwanted{t}
	}
	dev, err := openGPU(0, options)
	must(t, err)
	t.Cleanup(func() { must(t, dev.Close()) })
	return dev.(*gpu)
}

func read(t *testing.T, space vec.Space, v vec.Vector) []float32 {
	t.Helper()
	values := make([]float32, v.Len)
	space.Read(bytesOf(values), v)
	must(t, space.Wait())
	return values
}

// task is a network and the kind of data that it takes.
type task struct {
	name    string
	build   func(data.Shape, int) (*nn.Network, error)
	shape   data.Shape
	classes int
}

func mnistTask(name string, build func(data.Shape, int) (*nn.Network, error)) task {
	return task{"mnist " + name, build, data.Shape{Channels: 1, Height: 28, Width: 28}, 10}
}

func paperTasks() []task {
	cifar := data.Shape{Channels: 3, Height: 32, Width: 32}
	return []task{
		{"cifar10 vgg11", models.VGG11, cifar, 10}, {"cifar100 vgg11", models.VGG11, cifar, 100},
		{"cifar10 lenet", models.LeNet, cifar, 10},
		mnistTask("mlc", models.MLC), mnistTask("dnn-relu", models.DNNReLU), mnistTask("dnn-softplus", models.DNNSoftplus),
	}
}

// smallTask has the layers of a plain network.
func smallTask() task {
	return task{"small", func(in data.Shape, classes int) (*nn.Network, error) {
		return nn.Sequential(in, nn.Conv(4, 3, 1, 1), nn.BatchNorm(), nn.ReLU(), nn.MaxPool(2), nn.Conv(5, 3, 1, 1),
			nn.Softplus(), nn.AvgPool(2), nn.Dropout(0.1), nn.Flatten(), nn.Linear(classes))
	}, data.Shape{Channels: 3, Height: 8, Width: 8}, 4}
}

// blockTask has the other layers, and no two convolutions alike.
func blockTask() task {
	return task{"blocks", func(in data.Shape, classes int) (*nn.Network, error) {
		return nn.Sequential(in, nn.Conv(8, 3, 1, 1), nn.ReLU(), nn.Conv(6, 1, 1, 0), nn.MaxPool(2),
			nn.Residual(nn.Block(nn.Conv(6, 3, 1, 1), nn.BatchNorm(), nn.Activation("tanh")), nn.Block()), nn.Activation("gelu"),
			nn.Concat(nn.Block(nn.Conv(4, 3, 2, 1), nn.GroupNorm(2)), nn.AvgPool(2)), nn.Dropout(0.1), nn.Flatten(), nn.Linear(classes))
	}, data.Shape{Channels: 3, Height: 8, Width: 8}, 4}
}

func (k task) inputs(n int) dataset.Inputs { return dataset.FromData(k.samples(n)).Inputs }

func (k task) samples(n int) *data.Set { return devicetest.Samples(k.shape, k.classes, n, 1) }

// training is an optimizer at work on a task.
type training struct {
	core.Stepper
	dev    device.Device
	start  vec.Vector
	losses []float64
}

func (k task) prepare(dev device.Device, set *data.Set, settings optim.Settings) (*training, error) {
	net, err := k.build(k.shape, k.classes)
	if err != nil {
		return nil, err
	}
	augment := device.Augment{Crop: 1, Flip: true, Seed: 2}
	p, err := program.Compile(net, dev, program.Options{MaxSegment: settings.BatchSize, Seed: 1, Augment: augment})
	if err != nil {
		return nil, err
	}
	objective, err := p.Bind(dataset.FromData(set))
	if err != nil {
		return nil, err
	}
	r := &training{dev: dev, start: dev.New(p.Parameters())}
	p.Initialize(r.start)
	r.Stepper, err = optim.NewStepper(objective, r.start, settings)
	return r, err
}

func (r *training) run(steps int) error {
	for range steps {
		if err := r.Step(); err != nil {
			return err
		}
		r.losses = append(r.losses, r.Progress().Loss)
	}
	return nil
}

func (k task) train(t *testing.T, dev device.Device, set *data.Set, settings optim.Settings, steps int) *training {
	t.Helper()
	r, err := k.prepare(dev, set, settings)
	must(t, err)
	must(t, r.run(steps))
	return r
}

func wantSameBits(t *testing.T, got, want *training) {
	t.Helper()
	if !slices.Equal(got.losses, want.losses) {
		t.Errorf("the losses are %v, want %v", got.losses, want.losses)
	}
	if !slices.Equal(read(t, got.dev, got.Weights()), read(t, want.dev, want.Weights())) {
		t.Error("the weights differ")
	}
}
