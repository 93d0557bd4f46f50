//go:build nvidia

package cuda

import (
	"math"
	"slices"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/testdriver"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/vec"
)

// work is what a step asks of the driver and the libraries.
type work struct {
	launches, products, convolutions, uploads, downloads, waits int
}

func TestWorkOfAStep(t *testing.T) {
	const memory, batch = 2, 5
	k := paperTasks()[2]
	for method, want := range map[string]work{
		"sgd":   {launches: 25, products: 9, convolutions: 5, uploads: 4, downloads: 1, waits: 1},
		"adam":  {launches: 25, products: 9, convolutions: 5, uploads: 4, downloads: 1, waits: 1},
		"lbfgs": {launches: 80, products: 27, convolutions: 15, uploads: 11, downloads: 5, waits: 2},
	} {
		// step counts one after the first few, which must allocate nothing.
		step := func(t *testing.T, d *gpu) testdriver.Counters {
			r := k.train(t, d, k.samples(400), optim.Settings{Method: method, Rate: 1e-3, Memory: memory, BatchSize: batch}, 0)
			all := testdriver.Count(t)
			must(t, r.run(8*memory))
			counted := testdriver.Count(t)
			if must(t, r.Step()); all().Allocations != 0 || all().PageableCopies != 0 {
				t.Errorf("the steps took %d allocations, and made %d copies that block", all().Allocations, all().PageableCopies)
			}
			return counted()
		}
		t.Run(method, func(t *testing.T) {
			testdriver.Require(t)
			c := step(t, openWith(t, Options{NoGraphs: true}))
			if got := (work{c.Launches, c.Products, c.Convolutions, c.Uploads, c.Downloads, c.Waits}); got != want || c.UploadBytes >= batch*k.shape.Size() {
				t.Errorf("a step took %+v and sent %d bytes, want %+v", got, c.UploadBytes, want)
			}
			// For each wait: selecting the context, launching the graph, and the wait itself.
			if c = step(t, open(t)); c.Calls != 3*want.waits || c.Replays != want.waits {
				t.Errorf("a replayed step took %+v", c)
			}
			streamed := open(t)
			crowd(streamed)
			if c = step(t, streamed); c.Waits != want.waits || c.Replays == 0 {
				t.Errorf("a streamed step took %+v", c)
			}
		})
	}
}

// crowd leaves no room for a data set, on a GPU of any size.
func crowd(d *gpu) { d.heap.headroom = math.MaxInt }

func TestStreamingGivesTheSameBits(t *testing.T) {
	const steps = 4
	k, settings := smallTask(), optim.Settings{BatchSize: 10}
	pixels, values := k.samples(25), k.samples(25)
	for _, pixel := range values.Pixels {
		values.Values = append(values.Values, float32(pixel)/100)
	}
	values.Pixels = nil

	for _, set := range []*data.Set{pixels, values} {
		roomy, full := open(t), open(t)
		want := k.train(t, roomy, set, settings, steps)
		crowd(full)
		wantSameBits(t, k.train(t, full, set, settings, steps), want)
		if len(roomy.heap.resident) != 1 || len(full.heap.resident) != 0 {
			t.Errorf("%d and %d sets are resident, want 1 and 0", len(roomy.heap.resident), len(full.heap.resident))
		}

		// A set gives way to a later need, even with work on it in the queue.
		crowded := open(t)
		got := k.train(t, crowded, set, settings, steps/2)
		crowd(crowded)
		if crowded.New(1); len(crowded.heap.resident) != 0 {
			t.Error("the set is still resident")
		}
		must(t, got.run(steps/2))
		wantSameBits(t, got, want)
	}
}

func TestTheHostAugments(t *testing.T) {
	const rngOffset = 7
	k := task{shape: data.Shape{Channels: 3, Height: 400, Width: 400}, classes: 2} // two samples to a piece
	d, inputs, rows := open(t), k.inputs(3), []int32{2, 0, 1}
	crowd(d)
	for _, augment := range []device.Augment{{ResizedCrop: 0.3, ColorJitter: 0.4, Crop: 2, Flip: true, Cutout: 4}, {AlternateFlip: true}} {
		x, want := d.New(len(rows)*k.shape.Size()), make([]float32, len(rows)*k.shape.Size())
		d.Feed(inputs, len(rows)).Gather(x, rows, rngOffset, augment)
		if must(t, device.NewAugmenter(inputs).Gather(want, rows, rngOffset, augment)); !slices.Equal(read(t, d, x), want) {
			t.Errorf("%+v: the batch is not the host's", augment)
		}
	}
}

func TestSetGivesWayToTheOptimizer(t *testing.T) {
	const megabyte = 1 << 20
	testdriver.Set(t, testdriver.Memory, 38*megabyte)
	d, k := open(t), smallTask()
	set := k.samples(16 * megabyte / k.shape.Size())
	f := d.Feed(dataset.FromData(set).Inputs, 1).(*feed)
	if f.resident == 0 {
		t.Fatal("16 MB are streamed to a GPU of 38")
	}
	history := d.New(20 * megabyte / floatBytes)
	f.Gather(history, []int32{int32(set.Len() - 1)}, 0, device.Augment{})
	got := read(t, d, history.Slice(0, 1))[0]
	want := (float64(set.Pixels[len(set.Pixels)-k.shape.Size()])/255 - set.Mean[0]) / set.Std[0]
	if f.resident != 0 || !(distance([]float32{got}, []float32{float32(want)}) < 1e-6) {
		t.Errorf("the set is at %v and gave %v, want it streamed and %v", f.resident, got, want)
	}
}

// More is queued between two waits than the staging memory holds.
func TestStagingIsNotReusedTooSoon(t *testing.T) {
	const n = baseStaging/floatBytes*3/2 + 1
	d, source := open(t), make([]float32, n)
	var vectors [3]vec.Vector
	var got, want [3][]float32
	for i := range vectors {
		for e := range source {
			source[e] = float32(e + i*n)
		}
		vectors[i], want[i] = d.New(n), slices.Clone(source)
		d.Write(vectors[i], bytesOf(source))
	}
	clear(source)
	for i, v := range vectors {
		got[i] = make([]float32, n)
		d.Read(bytesOf(got[i]), v)
	}
	must(t, d.Wait())
	for i := range vectors {
		if !slices.Equal(got[i], want[i]) {
			t.Errorf("vector %d came back changed", i)
		}
	}
}
