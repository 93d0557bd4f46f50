package cpu

import (
	"math/rand/v2"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/optim/vec"
)

func batch(channels, side int) device.Operand {
	return device.Operand{Shape: data.Shape{Channels: channels, Height: side, Width: side}, Batch: true, Gradient: channels > 3}
}

func parameter(channels, side int) device.Operand {
	return device.Operand{Shape: batch(channels, side).Shape, Gradient: true}
}

func epilogue(pool int) []op.Op {
	return []op.Op{op.ActivationNamed("relu"), op.MaxPool{Window: op.Window{Height: pool, Width: pool, Stride: pool}}}[:min(pool+1, 2)]
}

func conv(side, in, out, kernel, stride, padding, pool int) device.Spec {
	spec := device.Spec{
		Op: op.Conv{Stride: stride, Padding: padding}, Result: batch(out, (side+2*padding-kernel)/stride+1),
		In: []device.Operand{batch(in, side), parameter(in, kernel), parameter(out, 1)},
	}
	if pool > 0 {
		spec.Epilogue = epilogue(pool)
	}
	return spec
}

func norm(side, channels, pool int) device.Spec {
	each := parameter(channels, 1)
	return device.Spec{
		Op: op.BatchNorm{Training: true}, Result: batch(channels, side), Epilogue: epilogue(pool),
		In: []device.Operand{batch(channels, side), each, each, each, each},
	}
}

func random(d *Device, n int) vec.Vector {
	v := d.New(n)
	for i := range floats(v) {
		floats(v)[i] = rand.Float32() - 0.5
	}
	return v
}

// BenchmarkLayers times single layers of the benchmarked networks, on one thread.
func BenchmarkLayers(b *testing.B) {
	const rows = 250
	for _, c := range []struct {
		name string
		spec device.Spec
	}{
		{"mlc", conv(28, 1, 10, 28, 1, 0, 0)},
		{"dnn-1", conv(28, 1, 32, 5, 1, 0, 2)}, {"dnn-2", conv(12, 32, 64, 5, 1, 0, 2)}, {"dnn-3", conv(4, 64, 1024, 4, 1, 0, 0)},
		{"lenet-1", conv(32, 3, 6, 5, 1, 0, 2)}, {"lenet-2", conv(14, 6, 16, 5, 1, 0, 2)}, {"lenet-3", conv(5, 16, 120, 5, 1, 0, 0)},
		{"vgg-1", conv(32, 3, 64, 3, 1, 1, 0)}, {"vgg-norm", norm(32, 64, 2)}, {"vgg-2", conv(16, 64, 128, 3, 1, 1, 0)},
		{"vgg-6", conv(4, 512, 512, 3, 1, 1, 0)}, {"vgg-8", conv(2, 512, 512, 3, 1, 1, 0)},
		{"strided-1", conv(32, 3, 24, 3, 1, 1, 0)}, {"strided-norm", norm(32, 24, 0)}, {"strided-2", conv(32, 24, 48, 3, 2, 1, 0)},
		{"strided-3", conv(16, 48, 40, 1, 1, 0, 2)}, {"strided-4", conv(8, 40, 72, 3, 1, 0, 0)},
	} {
		b.Run(c.name, func(b *testing.B) {
			d, spec := New(1), c.spec
			spec.MaxRows = rows
			out := spec.Result.Len(rows)
			layer, pass := d.Layer(spec), device.Pass{Rows: rows, Training: true}
			t := &device.Tensors{Out: d.New(out), DOut: random(d, out)}
			for i, in := range spec.In {
				n := in.Len(rows)
				if _, ok := spec.Op.(op.Conv); ok && i == 1 {
					n *= spec.Result.Shape.Channels
				}
				t.In, t.DIn = append(t.In, random(d, n)), append(t.DIn, d.New(n))
			}
			for i, direction := range []func(device.Pass, *device.Tensors){layer.Forward, layer.Backward} {
				direction(pass, t)
				b.Run([]string{"forward", "backward"}[i], func(b *testing.B) {
					for b.Loop() {
						direction(pass, t)
					}
					b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows), "ns/sample")
				})
			}
		})
	}
}

func BenchmarkPeak(b *testing.B) {
	isa, operations := New(1).isa, 0
	for b.Loop() {
		operations += isa.Peak(1 << 16)
	}
	b.ReportMetric(float64(operations)/float64(b.Elapsed().Nanoseconds()), "GFLOP/s")
}

// BenchmarkHistory times the two sweeps of an L-BFGS step over ten pairs of a million weights.
func BenchmarkHistory(b *testing.B) {
	const n, count = 1_111_946, 23
	d := New(0)
	var all []vec.Vector
	for range count {
		all = append(all, random(d, n))
	}
	dots, coefs := make([]float64, 2*count), make([]float64, count)
	for _, sweeps := range []string{"dots", "combine", "dots and combine"} {
		b.Run(sweeps, func(b *testing.B) {
			for b.Loop() {
				if sweeps != "combine" {
					d.Dots(dots, all[:2], all[1:])
				}
				if sweeps != "dots" {
					d.Combine(all[0], coefs, all[1:])
				}
			}
			b.ReportMetric(b.Elapsed().Seconds()*1e3/float64(b.N), "ms")
		})
	}
}
