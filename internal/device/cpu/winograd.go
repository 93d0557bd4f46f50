package cpu

import (
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
)

// winograd is convolution by Winograd's minimal filtering. Tiles of the input and the weights are transformed
// into planes, each plane is one matrix product, and the products are transformed back. A 6×6 tile needs a
// quarter of the multiplications for a 3×3 kernel, and 36% for a 5×5 one. The backward pass is the transpose.
type winograd struct {
	*block
	input, weight, output tiling
	inFrame, outFrame     frame
	count, tiles          int    // of planes, and of tiles a sample
	weights               planes // (oc, c), if a product takes them so

	// The planes as (c, oc), in panels that are packedSize apart. They stand in for weights in a layer that only
	// predicts, and are kept beside them if they are few enough for a core's own cache.
	packed     panels
	packedSize int
	private    bool
}

// winogradPlanes is the room for a chunk of samples.
type winogradPlanes struct{ inputs, outputs, dWeights scratch }

func suitsWinograd(s device.Conv) bool {
	return s.Stride == 1 && s.KernelH == s.KernelW && s.KernelH >= 3 && s.KernelH <= 5 &&
		s.In.Channels >= 16 && s.Out.Channels >= 16 && positions(s.Out) >= 4
}

func newWinograd(b *block, spec device.Spec) *winograd {
	side, taps := 6, b.KernelH
	work := func(side int) int {
		return side * side * max(spec.MaxRows*ceilDiv(b.mid.Height, side-taps+1)*ceilDiv(b.mid.Width, side-taps+1), leastTiles)
	}
	if taps == 3 && work(4) <= work(6) {
		side = 4
	}
	step := side - taps + 1
	down, across := ceilDiv(b.mid.Height, step), ceilDiv(b.mid.Width, step)
	input, weight, output := toomMatrices(side, taps)
	g := &winograd{
		block: b, count: side * side, tiles: down * across,
		input:  newTiling(input, step, down, across, b.In.Channels),
		weight: newTiling(weight, taps, 1, 1, b.In.Channels),
		output: newTiling(output, step, down, across, b.Outputs),
	}
	g.inFrame, g.outFrame = frame{inner: b.In, outer: g.input.image, margin: b.Padding}, frame{inner: b.mid, outer: g.output.image}
	g.weights.stride = planeStride(b.Outputs, b.In.Channels)
	g.private = g.count*g.weights.stride <= privateWeights
	if g.private || spec.FixedWeights {
		g.packed = newPanels(b.isa, b.In.Channels, b.Outputs)
		g.packedSize = g.packed.size()
		g.packed.values = allocate[float32](b.Device, g.count*g.packedSize)
	}
	if g.packedSize == 0 || b.inputGradient {
		g.weights.values = allocate[float32](b.Device, g.count*g.weights.stride)
	}
	return g
}

// saving is by how much the products are smaller than a direct convolution's, after the transforms' cost.
func (g *winograd) saving() float64 {
	const transforms = 16
	c, oc := g.In.Channels, g.Outputs
	return float64(positions(g.mid)*g.PatchSize()*oc) / float64(g.count*g.tiles*(c*oc+transforms*(c+oc)))
}

// chunk is how many samples have about so many transformed values.
func (g *winograd) chunk(values int) int {
	return max(values/(g.count*g.tiles*(g.In.Channels+g.Outputs)), 1)
}

// sharedChunk splits n samples evenly into chunks that all workers share.
func (g *winograd) sharedChunk(n int) int {
	tiles := min(g.In.Channels+g.Outputs, mostTiles)
	return even(n, max(g.chunk(sharedValues), ceilDiv(tiles, g.tiles), len(g.threads.workers)), 1)
}

func (g *winograd) planesIn(room *scratch, n, channels int) planes {
	stride := planeStride(n*g.tiles, channels)
	return planes{room.take(g.count * stride), stride}
}

// eachPlane runs a product for every plane, in as many parts as keep all workers busy.
func (g *winograd) eachPlane(run runner, plane func(i int) product) {
	parts := 1
	if run == g.threads {
		parts = ceilDiv(4*len(g.threads.workers), g.count)
	}
	run.forEach(g.count*parts, func(w *worker, i int) { w.multiply(plane(i/parts).part(i%parts, parts, w.Panel())) })
}

// eachOutput runs over the rows of the weights, a few to a task.
func (g *winograd) eachOutput(row func(w *worker, oc int)) {
	const rows = 16
	g.threads.forEach(ceilDiv(g.Outputs, rows), func(w *worker, i int) {
		for oc := i * rows; oc < min((i+1)*rows, g.Outputs); oc++ {
			row(w, oc)
		}
	})
}

func (g *winograd) analyseInput(w *worker, dst planes, i int, x []float32) {
	g.input.analyse(w, dst, i, g.inFrame.around(w, &w.padded, x))
}

func (g *winograd) analyseWeights(c *call) {
	if g.weights.values != nil {
		g.eachOutput(func(w *worker, oc int) { g.weight.analyse(w, g.weights, oc, c.weight[oc*g.PatchSize():]) })
	}
	if g.packedSize == 0 {
		return
	}
	ic, width := g.In.Channels, g.packed.stride
	g.threads.forEach(ceilDiv(g.Outputs, width), func(w *worker, panel int) {
		rows := planes{stride: planeStride(width, ic)}
		rows.values = w.planes.dWeights.take(g.count * rows.stride)
		outputs := min(width, g.Outputs-panel*width)
		for oc := range outputs {
			g.weight.analyse(w, rows, oc, c.weight[(panel*width+oc)*g.PatchSize():])
		}
		for i := range g.count {
			w.Transpose(&kernel.Block{
				Out: g.packed.values[i*g.packedSize+panel*g.packed.step:], OutStride: width, In: rows.values[i*rows.stride:], InStride: ic, Rows: outputs, Cols: ic,
			})
		}
	})
}

func (g *winograd) forward(c *call) {
	if !c.SameWeights {
		g.analyseWeights(c)
	}
	if g.private && g.bands(c.Rows) == 1 {
		g.threads.spread(c.Rows, g.chunk(privateValues), func(w *worker, lo, hi int) { g.forwardChunk(w, &w.planes, c, lo, hi-lo) })
		return
	}
	for first, n := 0, g.sharedChunk(c.Rows); first < c.Rows; first += n {
		g.forwardChunk(g.threads, &g.shared, c, first, min(n, c.Rows-first))
	}
}

func (g *winograd) forwardChunk(run runner, room *winogradPlanes, c *call, first, n int) {
	ic, oc, bands := g.In.Channels, g.Outputs, min(g.bands(c.Rows), g.input.down)
	inputs, outputs := g.planesIn(&room.inputs, n, ic), g.planesIn(&room.outputs, n, oc)
	run.forEach(n*bands, func(w *worker, task int) {
		i := task / bands
		band, tiles, top := g.input.band(inputs, i, task%bands, bands)
		band.analyse(w, tiles, 0, g.inFrame.around(w, &w.padded, g.inputs(c.x, first+i, first+i+1))[top*g.inFrame.pitch():])
	})
	if g.packedSize > 0 {
		run.forEach(g.count, func(w *worker, i int) {
			weights := g.packed
			weights.values = weights.values[i*g.packedSize:]
			w.multiplyPacked(outputs.plane(i, oc).values, inputs.plane(i, ic).values, weights, n*g.tiles, ic)
		})
	} else {
		g.eachPlane(run, func(i int) product {
			return product{m: n * g.tiles, n: oc, k: ic, a: inputs.plane(i, ic), b: g.weights.plane(i, ic).transpose(), c: outputs.plane(i, oc)}
		})
	}
	run.forEach(n*bands, func(w *worker, task int) {
		i := task / bands
		band, tiles, top := g.output.band(outputs, i, task%bands, bands)
		f := frame{inner: g.mid, outer: band.image}
		f.inner.Height = min(band.image.Height, g.mid.Height-top)
		mid := g.room(w, c, first+i, first+i+1)[top*g.mid.Width*oc:][:f.inner.Size()]
		canvas := f.canvas(w, mid)
		band.synthesise(w, canvas, tiles, 0, kernel.Overwrite)
		if f.crop(w, mid, canvas); g.Pool > 0 {
			g.epilogue(w, c, mid, c.bias, first+i, first+i+1)
		} else {
			g.biasAndActivate(w, mid, mid, c.bias)
		}
	})
}

func (g *winograd) backward(c *call) {
	g.biasBackward(c, g.group, nil)
	dWeights := planes{g.shared.dWeights.take(g.count * g.weights.stride), g.weights.stride}
	for first, n := 0, g.sharedChunk(c.Rows); first < c.Rows; first += n {
		g.backwardChunk(c, dWeights, first, min(n, c.Rows-first))
	}
	if g.weightGradient {
		g.eachOutput(func(w *worker, oc int) {
			g.weight.synthesise(w, c.dWeight[oc*g.PatchSize():], dWeights, oc, c.gradientMode())
		})
	}
}

func (g *winograd) backwardChunk(c *call, dWeights planes, first, n int) {
	ic, oc, tiles := g.In.Channels, g.Outputs, n*g.tiles
	inputs, dOutputs := g.planesIn(&g.shared.inputs, n, ic), g.planesIn(&g.shared.outputs, n, oc)
	g.threads.forEach(n, func(w *worker, i int) {
		if g.weightGradient {
			g.analyseInput(w, inputs, i, g.inputs(c.x, first+i, first+i+1))
		}
		g.output.analyse(w, dOutputs, i, g.outFrame.around(w, &w.dPadded, g.unpool(w, c, first+i, first+i+1)))
	})
	if g.weightGradient {
		g.eachPlane(g.threads, func(i int) product {
			return product{
				m: oc, n: ic, k: tiles, a: dOutputs.plane(i, oc).transpose(), b: inputs.plane(i, ic), c: dWeights.plane(i, ic),
				mode: kernel.AccumulateIf(first > 0),
			}
		})
	}
	if !g.inputGradient {
		return
	}
	dInputs := inputs
	g.eachPlane(g.threads, func(i int) product {
		return product{m: tiles, n: ic, k: oc, a: dOutputs.plane(i, oc), b: g.weights.plane(i, ic), c: dInputs.plane(i, ic)}
	})
	g.threads.forEach(n, func(w *worker, i int) {
		dx := g.inputs(c.dx, first+i, first+i+1)
		canvas := g.inFrame.canvas(w, dx)
		g.input.synthesise(w, canvas, dInputs, i, kernel.Overwrite)
		g.inFrame.crop(w, dx, canvas)
	})
}
