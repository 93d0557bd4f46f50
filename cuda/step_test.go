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

// work is what a step asks of the driver.
type work struct {
	launches, products, uploads, downloads, downloadBytes, waits, allocations int
}

func TestWorkOfAStep(t *testing.T) {
	const memory, batch, scoreBytes = 3, 10, doubleBytes
	const tableBytes = (1 + 2*2*(memory+1)) * doubleBytes // s·s, and g and y with every s and y
	k := paperTasks()[2]
	for method, want := range map[string]work{
		// A pass of LeNet takes 29 launches and 14 products, and L-BFGS makes one for each of its three segments.
		"sgd":   {launches: 30, products: 14, uploads: 5, downloads: 1, downloadBytes: scoreBytes, waits: 1},
		"adam":  {launches: 30, products: 14, uploads: 4, downloads: 1, downloadBytes: scoreBytes, waits: 1},
		"lbfgs": {launches: 95, products: 42, uploads: 18, downloads: 5, downloadBytes: 3*scoreBytes + tableBytes, waits: 2},
	} {
		for _, streamed := range []bool{false, true} {
			t.Run(method+map[bool]string{true: " streamed"}[streamed], func(t *testing.T) {
				testdriver.Require(t)
				d := open(t)
				if streamed {
					crowd(d)
				}
				r := k.train(t, d, k.samples(40), optim.Settings{Method: method, Rate: 1e-3, Memory: memory, BatchSize: batch}, 0)
				warmUp := testdriver.Count(t)
				must(t, r.run(3*memory))
				if c := warmUp(); c.Allocations != 0 || c.Waits > 3*memory*want.waits {
					t.Errorf("the first steps took %d allocations and %d waits", c.Allocations, c.Waits)
				}

				counted := testdriver.Count(t)
				must(t, r.Step())
				c := counted()
				if got := (work{c.Launches, c.Products, c.Uploads, c.Downloads, c.DownloadBytes, c.Waits, c.Allocations}); got != want {
					t.Errorf("a step took %+v, want %+v", got, want)
				}
				if c.PageableCopies != 0 || (c.UploadBytes >= batch*k.shape.Size()) != streamed {
					t.Errorf("a step sent %d bytes, and made %d copies that block", c.UploadBytes, c.PageableCopies)
				}
			})
		}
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

func TestSetGivesWayToTheOptimizer(t *testing.T) {
	const megabyte = 1 << 20
	testdriver.Set(t, testdriver.Memory, 36*megabyte)
	d, k := open(t), smallTask()
	set := k.samples(16 * megabyte / k.shape.Size())
	f := d.Feed(dataset.FromData(set).Inputs, 1).(*feed)
	if f.resident == 0 {
		t.Fatal("16 MB are streamed to a GPU of 36")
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
