//go:build nvidia

package cuda

import (
	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cudnn"
)

// The operands of a convolution after x.
const (
	weightOperand = 1 + iota
	biasOperand
)

// tensors are the operands of one of a convolution's three products, and its result.
type tensors [cudnn.Tensors]cu.DevicePtr

// conv takes a chunk of samples at a time. Each product goes to cuDNN if that has a plan for it (plans.go), and else
// to cuBLAS (patches.go). Linear layers are convs that always take the second way.
type conv struct {
	epilogue
	shape   device.Conv
	planned bool // cuDNN is asked
	chunk   int  // samples
	unfolding

	// Offsets in the workspace. The rooms hold tensors in the form that a plan takes. Y's is also that of the
	// result before pooling. The scratch is cuDNN's workspace, or the patches.
	roomAt, floatsAt                   tensors
	referenceAt, partialsAt, scratchAt cu.DevicePtr
}

func newConv(l *layer) kernels {
	d := l.d
	c := &conv{epilogue: newEpilogue(l), shape: l.Conv(), chunk: l.MaxRows}
	c.planned = !c.shape.IsLinear() && d.startDNN()
	in, out := c.shape.In.Size()*floatBytes, c.shape.Out.Size()*floatBytes
	if c.planned {
		c.chunk = samplesWithin(2*d.chunkBytes, in+out+max(in, out), l.MaxRows)
	} else if c.pools() {
		c.chunk = samplesWithin(d.chunkBytes, out, l.MaxRows)
	}

	var work layout
	problem, scratch := c.problem(c.chunk), c.planUnfolding()
	for k := range cudnn.Tensors {
		if c.planned || k == cudnn.Y && c.pools() {
			c.roomAt[k] = work.take(problem.Len(k) * elementBytes(problem.BFloat16))
		}
		if problem.BFloat16 && (k == cudnn.W || k == cudnn.Bias) {
			c.floatsAt[k] = work.take(problem.Len(k) * floatBytes)
		}
	}
	if c.planned {
		c.referenceAt = work.take(max(problem.Len(cudnn.X), problem.Len(cudnn.W), problem.Len(cudnn.Y)) * floatBytes)
		scratch = max(scratch, problem.MostWorkspace(d.chunkBytes), d.distanceBytes())
	}
	c.partialsAt = work.take(d.columnSumBytes(c.chunk*pixels(c.shape.Out), c.shape.Out.Channels))
	c.scratchAt = work.take(scratch)
	d.reserveWorkspace(int(work))
	return c
}

// samplesWithin is how many fit the room, up to most. A multiple of 8 keeps every chunk of a batch aligned.
func samplesWithin(room, sampleBytes, most int) int {
	n := max(1, room/max(1, sampleBytes))
	if n >= most {
		return most
	}
	return max(n/8*8, min(n, 8))
}

func (c *conv) problem(rows int) cudnn.Problem {
	return cudnn.Problem{Conv: c.shape, Rows: rows, TensorCores: c.d.options.TF32, BFloat16: c.planned && c.d.options.BFloat16}
}

func (c *conv) room(k cudnn.Tensor) cu.DevicePtr {
	return typed(c.d.heap.workspace+c.roomAt[k], c.problem(0).BFloat16)
}

// multiply queues one product.
func (c *conv) multiply(plan int, result cudnn.Tensor, t tensors, rows int, accumulate bool) {
	if plan == noPlan {
		c.multiplyPatches(result, t, rows, accumulate)
	} else {
		c.runPlan(plan, t, accumulate)
	}
}

func (c *conv) forward(pass device.Pass) {
	var bias cu.DevicePtr
	if c.shape.Biased {
		bias = c.in[biasOperand]
	}
	// cuDNN fuses a bias and ReLU. It does not pool, and our epilogue then does all three in one pass.
	fusable := c.shape.Biased && !c.pools() && c.activation != nil && c.activation.Name() == "relu"
	for first := 0; first < pass.Rows; first += c.chunk {
		rows := min(c.chunk, pass.Rows-first)
		t := tensors{advance(c.in[0], first*c.shape.In.Size()), c.in[weightOperand], c.room(cudnn.Y), bias}
		if !c.pools() {
			t[cudnn.Y] = advance(c.out, first*c.shape.Out.Size())
		}
		if fusable {
			if plan := c.plan(cudnn.Y, rows, true); plan != noPlan {
				c.runPlan(plan, t, false)
				continue
			}
		}
		c.multiply(c.plan(cudnn.Y, rows, false), cudnn.Y, t, rows, false)
		c.apply(pass, t[cudnn.Y], affine{shift: bias}, first, rows)
	}
}

func (c *conv) backward(pass device.Pass) {
	d, s, dWeight := c.d, c.shape, c.dIn[weightOperand]
	for first := 0; first < pass.Rows; first += c.chunk {
		rows, accumulate := min(c.chunk, pass.Rows-first), pass.Accumulate || first > 0
		x, dx := advance(c.in[0], first*s.In.Size()), advance(c.dIn[0], first*s.In.Size())
		weightPlan, inputPlan := noPlan, noPlan // now, while the workspace is free
		if dWeight != 0 {
			weightPlan = c.plan(cudnn.W, rows, false)
		}
		if dx != 0 {
			inputPlan = c.plan(cudnn.X, rows, false)
		}

		dy := c.midGradient(c.room(cudnn.Y), first, rows)
		if s.Biased && c.dIn[biasOperand] != 0 {
			d.addColumns(c.dIn[biasOperand], 0, d.heap.workspace+c.partialsAt, dy, 0, rows*pixels(s.Out), s.Out.Channels, accumulate)
		}
		if dWeight != 0 {
			c.multiply(weightPlan, cudnn.W, tensors{x, dWeight, dy}, rows, accumulate)
		}
		if dx != 0 {
			c.multiply(inputPlan, cudnn.X, tensors{dx, c.in[weightOperand], dy}, rows, false)
		}
	}
}
