//go:build nvidia

package cuda

import (
	"fmt"
	"slices"

	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/vec"
)

// feed is a device.Feed. Each Gather sends its rows and their labels, and their samples too if the set is streamed.
type feed struct {
	d                *gpu
	set              *data.Set
	maxRows, classes int

	samples     []byte // as the set stores them
	sampleBytes int
	gather      string       // the kernel that reads them
	resident    cu.DevicePtr // their copy on the GPU, or null if they are streamed

	moments  cu.DevicePtr // the channels' centres, and then their scales
	batch    cu.DevicePtr // the gathered samples' labels, and then their rows
	gathered int

	scoresAt, totalsAt cu.DevicePtr // offsets in the workspace
}

// indexBytes is what Gather sends for each sample of a resident set.
const indexBytes = 2 * floatBytes

func (d *gpu) Feed(set *data.Set, maxRows, classes int) device.Feed {
	d.enter()
	defer d.leave()
	f := &feed{d: d, set: set, maxRows: maxRows, classes: classes}
	f.samples, f.sampleBytes, f.gather = set.Pixels, set.Shape.Size(), "gather_pixels"
	if set.Pixels == nil {
		f.samples, f.sampleBytes, f.gather = bytesOf(set.Values), set.Shape.Size()*floatBytes, "gather_values"
	}
	moments := bytesOf(standardisation(set))
	f.moments, f.batch = d.allocate(len(moments)), d.allocate(maxRows*indexBytes)
	d.upload(f.moments, moments)

	var work layout
	f.scoresAt, f.totalsAt = work.take(2*maxRows*doubleBytes), work.take(2*doubleBytes)
	d.reserveWorkspace(max(int(work), maxRows*f.sampleBytes)) // a resident set may yet have to be streamed
	f.place()
	return f
}

// standardisation returns the centres and the scales that apply to the stored values.
func standardisation(set *data.Set) []float32 {
	unit, channels := 1.0, set.Shape.Channels
	if set.Pixels != nil {
		unit = 255
	}
	moments := make([]float32, 2*channels)
	for c := range channels {
		moments[c], moments[channels+c] = float32(unit*set.Mean[c]), float32(1/(unit*set.Std[c]))
	}
	return moments
}

// place uploads the samples if they fit.
func (f *feed) place() {
	d := f.d
	if !d.failed() && len(f.samples) > 0 && d.hasRoom(len(f.samples)) {
		f.resident = d.tryAllocate(len(f.samples))
	}
	if f.resident == 0 {
		f.startStreaming()
		return
	}
	d.heap.resident = append(d.heap.resident, f)
	f.reserveStep(indexBytes)
	d.upload(f.resident, f.samples)
}

func (f *feed) startStreaming() {
	f.resident = 0
	f.reserveStep(indexBytes + f.sampleBytes)
}

// reserveStep takes staging memory for the largest step, which gathers every sample twice.
func (f *feed) reserveStep(bytesPerSample int) {
	f.d.reserveStaging(min(baseStaging+2*f.set.Len()*bytesPerSample, mostStaging))
}

func (f *feed) Gather(x vec.Vector, rows []int32, draw uint64, augment device.Augment) {
	d, n, shape := f.d, len(rows), f.set.Shape
	d.enter()
	defer d.leave()
	if n == 0 || n > f.maxRows || slices.Min(rows) < 0 || int(slices.Max(rows)) >= f.set.Len() {
		d.fail(fmt.Errorf("a feed takes from 1 to %d rows below %d, and was given others", f.maxRows, f.set.Len()))
	}
	f.sendIndices(rows)
	samples, chosen := f.resident, advance(f.batch, n)
	if samples == 0 {
		samples, chosen = d.heap.workspace, 0
		f.sendSamples(samples, rows)
	}
	count := n * shape.Size()
	d.kernel(f.gather).pointers(d.address(x, count), samples, chosen, f.moments).
		integers(count, shape.Height, shape.Width, shape.Channels, augment.Crop, flag(augment.Flip)).
		keys(augment.Seed, draw).overThreads(count)
	f.gathered = n
}

func (f *feed) sendIndices(rows []int32) {
	staged := f.d.stage(len(rows) * indexBytes)
	if f.d.failed() {
		return
	}
	indices := view[int32](staged)
	for i, row := range rows {
		indices[i], indices[len(rows)+i] = f.set.Labels[row], row
	}
	f.d.send(f.batch, staged)
}

// sendSamples packs the rows' samples a piece at a time, so that the GPU copies one while the host packs the next.
func (f *feed) sendSamples(dst cu.DevicePtr, rows []int32) {
	size := f.sampleBytes
	piece := max(1, baseStaging/size)
	for first := 0; first < len(rows); first += piece {
		chosen := rows[first:min(first+piece, len(rows))]
		staged := f.d.stage(len(chosen) * size)
		if f.d.failed() {
			return
		}
		for i, row := range chosen {
			copy(staged[i*size:], f.samples[int(row)*size:][:size])
		}
		f.d.send(dst+cu.DevicePtr(first*size), staged)
	}
}

func (f *feed) Score(total *device.Score, logits, dLogits vec.Vector, scale float64) {
	d, n := f.d, f.gathered
	d.enter()
	defer d.leave()
	var gradient cu.DevicePtr
	if !dLogits.IsNone() {
		gradient = d.address(dLogits, n*f.classes)
	}
	scores, totals := d.heap.workspace+f.scoresAt, d.heap.workspace+f.totalsAt
	d.kernel("cross_entropy").pointers(scores, gradient, d.address(logits, n*f.classes), f.batch).
		integers(n, f.classes).reals(scale).overWarps(n)
	d.kernel("totals").pointers(totals, scores).integers(2, n).overWarps(2)
	d.receive(delivery{score: total}, totals, 2*doubleBytes)
}
