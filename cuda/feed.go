//go:build nvidia

package cuda

import (
	"fmt"
	"slices"

	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/optim/vec"
)

// feed is a device.Feed. Each Gather sends its rows, or their samples if the set is streamed.
type feed struct {
	d       *gpu
	inputs  dataset.Inputs
	maxRows int

	augmenter   *device.Augmenter
	images      *dataset.Images // if the inputs are such: they stay bytes until the kernel reads them
	sampleBytes int
	gather      string       // that kernel
	resident    cu.DevicePtr // the samples on the GPU, or null if they are streamed
	table       cu.DevicePtr // the channels' scales, then their shifts, and then their blanks
}

func (d *gpu) Feed(inputs dataset.Inputs, maxRows int) device.Feed {
	d.enter()
	defer d.leave()
	shape := inputs.Shape()
	f := &feed{d: d, inputs: inputs, maxRows: maxRows, sampleBytes: shape.Size() * floatBytes, gather: "gather_values"}
	scale, shift := slices.Repeat([]float32{1}, shape.Channels), make([]float32, shape.Channels)
	if images, ok := inputs.(*dataset.Images); ok {
		f.images, f.sampleBytes, f.gather, scale, shift = images, shape.Size(), "gather_pixels", images.Scale, images.Shift
	}
	f.augmenter = device.NewAugmenter(inputs)
	blank := make([]float32, shape.Channels)
	copy(blank, inputs.Blank())
	table := bytesOf(slices.Concat(scale, shift, blank))
	f.table = d.allocate(len(table))
	d.upload(f.table, table)
	d.reserveWorkspace(maxRows * shape.Size() * floatBytes) // even a resident set may yet have to be sent
	f.place()
	return f
}

// place uploads the samples if they fit.
func (f *feed) place() {
	d, n := f.d, f.inputs.Len()
	if !d.failed() && n > 0 && d.hasRoom(n*f.sampleBytes, d.heap.headroom) {
		f.resident = d.tryAllocate(n * f.sampleBytes)
	}
	if f.resident == 0 {
		f.startStreaming()
		return
	}
	d.heap.resident = append(d.heap.resident, f)
	f.reserveStep(0)
	all := make([]int32, n)
	for i := range all {
		all[i] = int32(i)
	}
	f.sendSamples(f.resident, all)
}

func (f *feed) startStreaming() {
	f.resident = 0
	f.reserveStep(f.sampleBytes)
}

// reserveStep takes staging memory for the largest step, which gathers every sample twice. Each also sends its row,
// its target and its weight.
func (f *feed) reserveStep(sampleBytes int) {
	f.d.reserveStaging(min(baseStaging+2*f.inputs.Len()*(sampleBytes+3*floatBytes), mostStaging))
}

func (f *feed) Gather(x vec.Vector, rows []int32, rngOffset uint64, augment device.Augment) {
	d, n, shape := f.d, len(rows), f.inputs.Shape()
	if n == 0 || n > f.maxRows || slices.Min(rows) < 0 || int(slices.Max(rows)) >= f.inputs.Len() {
		d.fail(fmt.Errorf("a feed takes from 1 to %d rows below %d, and was given others", f.maxRows, f.inputs.Len()))
	}
	// The host prepares what the kernel cannot, which does not know the rows of streamed samples.
	if !augment.OnlyMoves() || augment.AlternateFlip && f.resident == 0 {
		f.reserveStep(shape.Size() * floatBytes)
		f.send(d.heap.workspace, n, shape.Size()*floatBytes, func(staged []byte, first, end int) error {
			return f.augmenter.Gather(view[float32](staged), rows[first:end], rngOffset+uint64(first), augment)
		})
		d.copy(d.tensor(x, n*shape.Size()), d.heap.workspace, n*shape.Size(), false)
		return
	}
	samples, chosen := f.resident, d.heap.workspace
	if samples == 0 {
		samples, chosen = d.heap.workspace, 0
		f.sendSamples(samples, rows)
	} else {
		d.upload(chosen, bytesOf(rows))
	}
	setSize := max(1, f.inputs.Len())
	first := tableOf(d, rngOffset, rngOffset/uint64(setSize), rngOffset%uint64(setSize))
	d.kernel(f.gather).pointers(d.tensor(x, n*shape.Size()), samples, chosen, f.table, first).matrix(n, shape.Size()).
		integers(shape.Height).divisors(shape.Width, shape.Channels, 2*augment.Crop+1, setSize).
		integers(flag(augment.Flip), flag(augment.AlternateFlip), flag(augment.Reflect)).keys(augment.Seed).overQuads()
}

func (f *feed) sendSamples(dst cu.DevicePtr, rows []int32) {
	f.send(dst, len(rows), f.sampleBytes, func(staged []byte, first, end int) error {
		if f.images != nil {
			return f.images.Bytes(staged, rows[first:end])
		}
		return f.inputs.Gather(view[float32](staged), rows[first:end])
	})
}

// send has pack write n samples a piece at a time, so that the GPU works on what came before while the host packs.
func (f *feed) send(dst cu.DevicePtr, n, sampleBytes int, pack func(staged []byte, first, end int) error) {
	d, piece := f.d, max(1, baseStaging/sampleBytes)
	for first := 0; first < n; first += piece {
		end := min(first+piece, n)
		d.submit()
		staged := d.stage((end - first) * sampleBytes)
		if d.failed() || !d.check("reading the data", pack(staged, first, end)) {
			return
		}
		d.copyStaged(uploadCommand, dst+cu.DevicePtr(first*sampleBytes), staged)
	}
}
