package cpu

import (
	"math"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/internal/noise"
	"github.com/nntrain/nntrain/internal/vec"
)

type feed struct {
	*Device
	set                  *data.Set
	labels               []int32 // of the gathered samples
	classes, gathered    int
	centre, scale, shift []float32 // by element of a sample
	blank                []float32 // a standardised sample of zeros
}

// Feed implements device.Device.
func (d *Device) Feed(set *data.Set, maxRows, classes int) device.Feed {
	f := &feed{Device: d, set: set, classes: classes, labels: allocate[int32](d, maxRows)}
	for _, row := range []*[]float32{&f.centre, &f.scale, &f.shift, &f.blank} {
		*row = allocate[float32](d, set.Shape.Size())
	}
	for i := range f.blank {
		mean, std := set.Mean[i%set.Shape.Channels], set.Std[i%set.Shape.Channels]
		f.centre[i], f.scale[i], f.blank[i] = float32(mean), float32(1/std), float32(-mean/std)
		if set.Pixels != nil {
			f.scale[i], f.shift[i] = float32(1/(255*std)), f.blank[i]
		}
	}
	return f
}

func (f *feed) Gather(x vec.Vector, rows []int32, draw uint64, augment device.Augment) {
	if f.failed() {
		return
	}
	f.gathered = len(rows)
	all, size := floats(x), f.set.Shape.Size()
	f.team.spread(len(rows), len(rows), func(w *worker, lo, hi int) {
		for n := lo; n < hi; n++ {
			f.labels[n] = f.set.Labels[rows[n]]
		}
		for n := lo; n < hi; n++ {
			sample := samples(all, size, n, n+1)
			if augment.Crop == 0 && !augment.Flip {
				f.standardise(w, sample, rows[n:hi])
				continue
			}
			original := w.staging.take(size)
			f.standardise(w, original, rows[n:hi])
			down, right, mirror := noise.Crop(noise.Key(augment.Seed, draw+uint64(n)), augment.Crop)
			f.move(w, sample, original, down, right, mirror && augment.Flip)
		}
	})
}

// standardise converts the first of rows. They lie all over memory, so it asks early for a later one.
func (f *feed) standardise(w *worker, sample []float32, rows []int32) {
	size, row, later := len(sample), int(rows[0]), int(rows[min(2, len(rows)-1)])
	if pixels := f.set.Pixels; pixels != nil {
		w.Standardise(&kernel.Standardise{Out: sample, Pixels: pixels[row*size:], Next: pixels[later*size:], Scale: f.scale, Shift: f.shift})
		return
	}
	w.Affine(&kernel.Affine{Out: sample, X: f.set.Values[row*size:], Centre: f.centre, Scale: f.scale, Shift: f.shift, Rows: 1, Cols: size})
}

// move shifts and mirrors an image, as device.Augment describes.
func (f *feed) move(w *worker, out, in []float32, down, right int, mirror bool) {
	shape := f.set.Shape
	pitch := shape.Width * shape.Channels
	copy(out, f.blank)
	top, bottom := max(-down, 0), min(shape.Height-down, shape.Height)
	for col := max(-right, 0); col < min(shape.Width-right, shape.Width) && top < bottom; col++ {
		to := col
		if mirror {
			to = shape.Width - 1 - col
		}
		w.Copy(&kernel.Block{
			Out: out[top*pitch+to*shape.Channels:], OutStride: pitch,
			In: in[(top+down)*pitch+(col+right)*shape.Channels:], InStride: pitch, Rows: bottom - top, Cols: shape.Channels,
		})
	}
}

func (f *feed) Score(total *device.Score, logits, dLogits vec.Vector, scale float64) {
	if f.failed() {
		return
	}
	classes := f.classes
	f.team.each(func(w *worker) {
		w.score = device.Score{}
		w.pieces(f.gathered, ceilDiv(groupValues, classes), func(lo, hi int) {
			exps := w.staging.take((hi - lo) * classes)
			if !dLogits.IsNone() {
				exps = samples(floats(dLogits), classes, lo, hi)
			}
			w.crossEntropy(exps, samples(floats(logits), classes, lo, hi), f.labels[lo:hi], float32(scale))
		})
	})
	for _, w := range f.team.workers {
		total.Loss += w.score.Loss
		total.Correct += w.score.Correct
	}
}

// crossEntropy adds the rows' losses and hits to the worker's score, and writes scale times their gradients.
func (w *worker) crossEntropy(gradient, logits []float32, labels []int32, scale float32) {
	classes := len(logits) / len(labels)
	for n, label := range labels {
		row, shifted := samples(logits, classes, n, n+1), samples(gradient, classes, n, n+1)
		largest := row[0]
		for _, logit := range row[1:] {
			largest = max(largest, logit)
		}
		for j, logit := range row {
			shifted[j] = logit - largest
		}
		w.score.Loss -= float64(shifted[label])
		if slices.Index(row, largest) == int(label) {
			w.score.Correct++
		}
	}
	w.Exp(gradient, gradient)
	for n, label := range labels {
		row, sum := samples(gradient, classes, n, n+1), 0.0
		for _, e := range row {
			sum += float64(e)
		}
		w.score.Loss += math.Log(sum)
		factor, own := scale/float32(sum), float64(row[label])
		for j := range row {
			row[j] *= factor
		}
		row[label] = float32(own-sum) * factor // keeps the digits of a confident sample's small gradient
	}
}
