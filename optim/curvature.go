package optim

import (
	"slices"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/noise"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/vec"
)

const (
	probeSalt = 0x70726f6265 // keeps the probe apart from whatever else draws on the run's seed

	leastEigenvalue = 1e-9 // of a factor's largest; its products squared stay within float32
	diagonalShrink  = 0.1  // of its mean is added to a diagonal, whose estimate is noisy
)

// curvature is the Kronecker-factored Gauss-Newton matrix (Martens and Grosse 2015, arXiv:1503.05671). On a matrix
// layer it is G ⊗ A, where the left factor G is the second moment of the derivatives by the layer's outputs, and the
// right factor A that of its inputs. On an elementwise layer it is the diagonal.
type curvature struct {
	*eigenbasis
	probe   problem.Probe
	seed    uint64
	updates int  // measurements in the factors
	stale   bool // nothing that follows from the factors is known

	// A layer's eigenvalues are largest[layer]·√squares, since Space.Adam is what divides by elements.
	squares vec.Vector
	largest []float64

	// Of the measurement in progress, which collects in eigenbasis.vectors.
	inputRows, gradients []int

	// Scratch.
	relative vec.Vector // the squares of the factors' eigenvalues, each over its factor's largest
	host     *linalg.Mirror
	unused   [2]vec.Vector // results of Space.Adam
	sum      *sum
}

func newCurvature(c *setup, network problem.Probed) (*curvature, error) {
	probe, err := network.NewProbe()
	if err != nil {
		return nil, err
	}
	e := newEigenbasis(network)
	layers := len(e.layers)
	return &curvature{
		eigenbasis: e, probe: probe, seed: c.settings.Seed ^ probeSalt, stale: true,
		squares: c.newVector(), largest: make([]float64, layers), inputRows: make([]int, layers), gradients: make([]int, layers),
		relative: c.space.New(len(e.eigenvalues)), host: linalg.NewMirror(c.space),
		unused: [2]vec.Vector{e.half, c.space.New(e.half.Len)}, sum: newSum(c.space, 2),
	}, nil
}

// measure moves the factors towards those at at.current, and returns the number of samples that it took.
// A measurement that is not finite is left out.
func (c *curvature) measure(at iterate, scratch vec.Vector, samples int) (int, error) {
	c.sum.into(c.vectors)
	clear(c.inputRows)
	clear(c.gradients)
	c.stale = true
	samples, err := c.probe.Run(at.current, scratch, samples, noise.Key(c.seed, uint64(at.k)), c)
	if err != nil {
		return 0, err
	}
	weight := max(leastRefresh, 1/float64(c.updates+1))
	blend := func(f factor, scale float64) {
		c.sum.add(1-weight, f.of(c.factors)).add(weight*scale, f.of(c.vectors)).into(f.of(c.vectors))
	}
	for i, l := range c.layers {
		blend(l.left, float64(max(1, c.gradients[i]))/float64(samples))
		blend(l.right, 1/float64(max(1, c.inputRows[i])))
	}
	finite, err := c.mirror.Load(c.vectors)
	if finite {
		c.sum.add(1, c.vectors).into(c.factors)
		c.updates++
	}
	return samples, err
}

// Inputs implements problem.Observer.
func (c *curvature) Inputs(layer int, x vec.Matrix) {
	c.addSquare(c.vectors, c.layers[layer].right, x, 1, 1)
	c.inputRows[layer] += x.Rows
}

// Derivatives implements problem.Observer.
func (c *curvature) Derivatives(layer int, j vec.Matrix) {
	c.addSquare(c.vectors, c.layers[layer].left, j, 1, 1)
}

// Gradient implements problem.Observer. It keeps the mean of g². The samples' terms of g are independent and have
// a mean of 0, so on average g² is the sum of their squares.
func (c *curvature) Gradient(layer int, g vec.Vector) {
	c.gradients[layer]++
	c.algebra.Adam(c.unused[0].Slice(0, g.Len), c.zeros.Slice(0, g.Len), g, c.unused[1].Slice(0, g.Len),
		c.layers[layer].left.of(c.vectors), vec.AdamStep{Beta2: 1 - 1/float64(c.gradients[layer]), Epsilon: 1})
}

// refresh brings all that follows from the factors up to date.
func (c *curvature) refresh() error {
	if !c.stale {
		return nil
	}
	if done, err := c.decompose(c.factors); err != nil {
		return err
	} else if !done {
		return errDamagedLayers
	}
	relative := c.host.Resize(c.relative.Len)
	normalise := func(f factor) float64 {
		values := c.spectrum(f)
		largest := max(0, slices.Max(values))
		for i, value := range values {
			if value /= largest; !(value > leastEigenvalue) || largest == 0 {
				value = leastEigenvalue
			}
			relative[f.first+i] = value * value
		}
		return largest
	}
	for i, l := range c.layers {
		if !l.IsMatrix() {
			shrink(c.spectrum(l.left))
			c.spectrum(l.right)[0] = 1
		}
		c.largest[i] = normalise(l.left) * normalise(l.right)
	}
	c.host.Store(c.relative)
	column := func(f factor) vec.Matrix { return c.relative.Slice(f.first, f.side).Matrix(f.side, 1) }
	for _, l := range c.layers {
		c.algebra.Multiply(l.Parameters(c.squares).Matrix(l.left.side, l.right.side), column(l.left), column(l.right).T(), 1, 0)
	}
	c.stale = false
	return nil
}

func shrink(diagonal []float64) {
	total := 0.0
	for _, value := range diagonal {
		total += value
	}
	for i := range diagonal {
		diagonal[i] += diagonalShrink * total / float64(len(diagonal))
	}
}

// divide sets dst = v / (eigenvalues + damping), for a v that is rotated. With both decay rates at 1, Adam's update
// is just that division.
func (c *curvature) divide(dst, v vec.Vector, damping float64) {
	for i, l := range c.layers {
		zeros := c.zeros.Slice(0, l.Outputs*l.Columns())
		c.algebra.Adam(l.Parameters(dst), zeros, zeros, l.Parameters(v), l.Parameters(c.squares),
			vec.AdamStep{Beta1: 1, Beta2: 1, Rate: -1, RootScale: c.largest[i], Epsilon: damping})
	}
}

func (c *curvature) save(to *savedState) {
	to.Layers.Measurements = c.updates
	to.keep("kronecker_factors", c.factors)
}

func (c *curvature) restore(from *savedState) error {
	if c.updates, c.stale = from.Layers.Measurements, true; c.updates < 0 {
		return errDamagedLayers
	}
	return nil
}
