//go:build nvidia

package cuda

import (
	"errors"
	"fmt"
	"sync"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device/cudnn"
	"github.com/nntrain/nntrain/internal/device/nvidia"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// dnn is a device's use of cuDNN.
type dnn struct {
	on      bool
	planner *cudnn.Planner        // opened for the first convolution
	plans   map[cudnn.Problem]int // places in list; noPlan where cuDNN has none
	list    []*cudnn.Plan
}

const noPlan = -1

var notedAbsence sync.Once // not for each trial of a grid

// startDNN reports whether convolutions may use cuDNN.
func (d *gpu) startDNN() bool {
	if d.dnn.on && d.dnn.planner == nil && !d.failed() {
		if _, err := nvidia.DNN(); err != nil {
			d.dnn.on = false
			notedAbsence.Do(func() { d.note("convolutions run without cuDNN: %v", err) })
			return false
		}
		d.dnn.plans = map[cudnn.Problem]int{}
		if err := exclusively(func() (err error) {
			d.dnn.planner, err = cudnn.Open(uintptr(unsafe.Pointer(d.stream.C())))
			return err
		}); err != nil {
			d.stopDNN(fmt.Errorf("starting: %w", err))
		}
	}
	return d.dnn.on
}

// stopDNN leaves all later convolutions to our own kernels.
func (d *gpu) stopDNN(why error) {
	if l, err := nvidia.DNN(); err == nil && !d.failed() {
		d.note("cuDNN %s is off for this run, and nntrain's own kernels take over; please report this: %v", l.Version(), why)
	}
	d.dnn.on = false
}

// plan returns cuDNN's for a product of so many samples, or noPlan. A new one is checked first, which overwrites the workspace.
func (c *conv) plan(result cudnn.Tensor, rows int, relu bool) int {
	d, problem := c.d, c.problem(rows)
	if !c.planned || !d.dnn.on || d.failed() {
		return noPlan
	}
	problem.Result, problem.ReLU = result, relu
	if i, ok := d.dnn.plans[problem]; ok {
		return i
	}
	d.enter()
	defer d.leave()
	i := noPlan
	plan, err := d.dnn.planner.Plan(problem, problem.MostWorkspace(d.chunkBytes))
	if err == nil {
		i, d.dnn.list = len(d.dnn.list), append(d.dnn.list, plan)
		if err = c.checkPlan(i); err != nil {
			err = fmt.Errorf("engine %d: %w", plan.Engine, err)
		}
	}
	if err != nil && !errors.Is(err, cudnn.ErrNoEngine) {
		d.stopDNN(fmt.Errorf("%v: %w", problem, err))
		return noPlan
	}
	d.dnn.plans[problem] = i
	return i
}

// runPlan queues a plan. A tensor that has another type or alignment than the plan needs passes through its room.
func (c *conv) runPlan(i int, t tensors, accumulate bool) {
	plan, given := c.d.dnn.list[i], t
	for k := range cudnn.Tensors {
		isResult := k == plan.Result
		fits := isNarrow(t[k]) == plan.BFloat16 && untyped(t[k])%cudnn.Alignment == 0 && (!isResult || !accumulate)
		if plan.Uses(k) && !fits {
			if t[k] = c.room(k); !isResult {
				c.d.copy(t[k], given[k], plan.Len(k), false)
			}
		}
	}
	c.pushPlan(i, t)
	if k := plan.Result; t[k] != given[k] {
		c.d.copy(given[k], t[k], plan.Len(k), accumulate)
	}
}

func (c *conv) pushPlan(i int, t tensors) {
	c.d.push(planCommand, uint64(i), uint64(c.d.heap.workspace+c.scratchAt),
		uint64(untyped(t[0])), uint64(untyped(t[1])), uint64(untyped(t[2])), uint64(untyped(t[3])))
}

// tolerance is the error allowed in a plan's result, as a fraction of its largest element.
func tolerance(p cudnn.Problem) float32 {
	switch {
	case p.BFloat16:
		return 2e-2
	case p.TensorCores:
		return 5e-3
	default:
		return 5e-4
	}
}

// checkPlan runs a plan on seeded input, directly and as a graph, and compares it with our own kernels.
func (c *conv) checkPlan(i int) error {
	d, plan := c.d, c.d.dnn.list[i]
	t, reference := c.seed(plan.Problem)
	c.multiplyPatches(plan.Result, reference, plan.Rows, false)
	if plan.ReLU {
		y := reference[cudnn.Y]
		d.kernel(epilogueKernel(op.ActivationNamed("relu"))).pointers(y, 0, y, 0, 0, reference[cudnn.Bias]).
			matrix(plan.Rows*pixels(c.shape.Out), c.shape.Out.Channels).window(c.pool).overQuads()
	}
	// try clears the result, has run start the plan, and returns its error.
	try := func(run func(words []uint64) error) (float32, error) {
		d.fill(t[plan.Result], plan.Len(plan.Result), 0)
		d.drain()
		c.pushPlan(i, t)
		words := d.queue.words
		if d.queue.words, d.queue.commands = words[:0], 0; d.failed() {
			return 0, nil
		}
		if err := run(words); err != nil {
			return 0, err
		}
		if err := d.stream.Synchronize(); err != nil { // the context is lost, so there is nothing to fall back on
			d.fail(fmt.Errorf("cuDNN's engine %d broke the GPU's context in the %v: %w; set cudnn: false, and please report this", plan.Engine, plan.Problem, named(err)))
		}
		return d.distance(t[plan.Result], reference[plan.Result], plan.Len(plan.Result), d.heap.workspace+c.scratchAt), nil
	}
	direct, err := try(d.execute)
	if limit := tolerance(plan.Problem); err == nil && !(direct <= limit) {
		err = fmt.Errorf("its error is %.2g of the largest value, and may be %.2g", direct, limit)
	}
	if err != nil || !d.graphs.on {
		return err
	}
	replayed, err := try(func(words []uint64) error {
		g, err := d.capture(words)
		if err != nil {
			return err
		}
		return errors.Join(d.launchGraph(g), g.destroy())
	})
	if err == nil && replayed != direct {
		err = errors.New("a replay gives other numbers")
	}
	if err != nil {
		d.stopGraphs(fmt.Errorf("cuDNN's engine %d in the %v: %w", plan.Engine, plan.Problem, err))
	}
	return nil
}

// seed fills the rooms with a problem's inputs. It returns its tensors for cuDNN, and for our own kernels.
func (c *conv) seed(p cudnn.Problem) (t, reference tensors) {
	work := c.d.heap.workspace
	for k := range cudnn.Tensors {
		t[k], reference[k] = c.room(k), c.room(k)
		switch {
		case k == p.Result:
			reference[k] = work + c.referenceAt
		case p.Uses(k):
			c.d.fill(t[k], p.Len(k), 1+uint64(k))
			if p.BFloat16 && (k == cudnn.W || k == cudnn.Bias) { // our kernels take parameters only as float32
				reference[k] = work + c.floatsAt[k]
				c.d.fill(reference[k], p.Len(k), 1+uint64(k))
			}
		}
	}
	return t, reference
}

// fill queues random numbers that bfloat16 holds exactly.
func (d *gpu) fill(t cu.DevicePtr, n int, seed uint64) {
	d.kernel("seeded").pointers(t).matrix(1, n).keys(seed).overQuads()
}

// distanceBytes is the room that distance needs.
func (d *gpu) distanceBytes() int { return 2 * d.mostBlocks * blockSize / warpSize * floatBytes }

// distance waits for the largest difference of two tensors, as a fraction of the largest element of want.
func (d *gpu) distance(got, want cu.DevicePtr, n int, room cu.DevicePtr) float32 {
	blocks := min(ceilDiv(n, quad*blockSize), d.mostBlocks)
	byWarp := make([]float32, 2*blocks*blockSize/warpSize)
	d.kernel("distance").pointers(room, got, want).matrix(1, n).overGrid(blocks, 1, 1)
	d.download(bytesOf(byWarp), room)
	d.drain()
	difference, largest := float32(0), float32(1e-30)
	for i := 0; i < len(byWarp); i += 2 {
		difference, largest = max(difference, byWarp[i]), max(largest, byWarp[i+1])
	}
	return difference / largest
}
