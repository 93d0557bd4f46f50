package cpu

import (
	"errors"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/optim/vec"
)

type feed struct {
	*Device
	inputs dataset.Inputs
	images *dataset.Images // the inputs, if that is what they are
	shape  data.Shape

	augmenter *device.Augmenter

	scale, shift []float32 // of images, by element of a sample
	failures     []error   // by worker
}

// Feed implements device.Device.
func (d *Device) Feed(inputs dataset.Inputs, _ int) device.Feed {
	f := &feed{Device: d, inputs: inputs, shape: inputs.Shape(), augmenter: device.NewAugmenter(inputs), failures: make([]error, len(d.threads.workers))}
	tiled := func(byChannel []float32) []float32 {
		values := allocate[float32](d, f.shape.Size())
		for i := 0; i < len(values); i += len(byChannel) {
			copy(values[i:], byChannel)
		}
		return values
	}
	if f.images, _ = inputs.(*dataset.Images); f.images != nil {
		f.scale, f.shift = tiled(f.images.Scale), tiled(f.images.Shift)
	}
	return f
}

func (f *feed) Gather(x vec.Vector, rows []int32, rngOffset uint64, augment device.Augment) {
	if f.failed() {
		return
	}
	size := f.shape.Size()
	f.threads.spread(len(rows), len(rows), func(w *worker, lo, hi int) {
		all := samples(floats(x), size, lo, hi)
		if f.failures[w.index] = f.read(w, all, rows[lo:hi]); !augment.Any() {
			return
		}
		for n := range hi - lo {
			f.augmenter.Apply(samples(all, size, n, n+1), w.staging.take(size), rows[lo+n], rngOffset+uint64(lo+n), augment)
		}
	})
	f.err = errors.Join(f.failures...)
}

// read converts images itself. Their rows lie all over memory, so it asks early for a later one.
func (f *feed) read(w *worker, dst []float32, rows []int32) error {
	if f.images == nil {
		return f.inputs.Gather(dst, rows)
	}
	size, pixels := f.shape.Size(), f.images.Pixels
	if pixels == nil {
		return f.images.Each(rows, func(n int, pixels []uint8) {
			w.Standardise(&kernel.Standardise{Out: samples(dst, size, n, n+1), Pixels: pixels, Next: pixels, Scale: f.scale, Shift: f.shift})
		})
	}
	for n, row := range rows {
		later := rows[min(n+2, len(rows)-1)]
		w.Standardise(&kernel.Standardise{
			Out: samples(dst, size, n, n+1), Pixels: pixels[int(row)*size:], Next: pixels[int(later)*size:], Scale: f.scale, Shift: f.shift,
		})
	}
	return nil
}
