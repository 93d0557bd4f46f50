package cpu

import (
	"math"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// groupNorm takes a sample at a time. It sums by channel, pools those sums by group, and spreads each group's
// coefficients back over its channels.
type groupNorm struct {
	*Device
	channels, positions, groups int
	mean, invStd                []float32 // (MaxRows, groups)
}

func planGroupNorm(d *Device, spec device.Spec) (forward, backward func(*call)) {
	in, groups := spec.In[0].Shape, spec.Op.(op.GroupNorm).Groups
	n := &groupNorm{Device: d, channels: in.Channels, positions: positions(in), groups: groups}
	n.mean, n.invStd = allocate[float32](d, spec.MaxRows*groups), allocate[float32](d, spec.MaxRows*groups)
	return n.forward, n.backward
}

func (n *groupNorm) sample(x []float32, i int) []float32 {
	return samples(x, n.channels*n.positions, i, i+1)
}

// moments returns each channel's Σz and Σz·(x − centre) over one sample, where z is dy, or x − centre if that is nil.
func (n *groupNorm) moments(w *worker, x, dy, centre []float32) (sums, products []float32) {
	room := w.mid.zeros(3 * n.channels)
	k := kernel.Moments{Sums: room, Products: room[n.channels:], X: x, XCentre: centre, Z: dy, ZCentre: room[2*n.channels:], Rows: n.positions, Cols: n.channels}
	if dy == nil {
		k.Z, k.ZCentre = x, centre
	}
	w.Moments(&k)
	return room[:n.channels], room[n.channels:]
}

func total(values []float32) (sum float64) {
	for _, v := range values {
		sum += float64(v)
	}
	return sum
}

func (n *groupNorm) forward(c *call) {
	width := n.channels / n.groups
	count := float64(width * n.positions)
	n.threads.spread(c.Rows, 1, func(w *worker, i, _ int) {
		x, room := n.sample(c.x, i), w.staging.zeros(2*n.channels)
		centre, scale := room[:n.channels], room[n.channels:]
		sums, _ := n.moments(w, x, nil, centre)
		for g := range n.groups { // a rough mean first, so that the variance keeps its digits
			fill(centre[g*width:][:width], float32(total(sums[g*width:][:width])/count))
		}
		sums, squares := n.moments(w, x, nil, centre)
		for g := range n.groups {
			rest := total(sums[g*width:][:width]) / count
			mean := float32(float64(centre[g*width]) + rest)
			invStd := float32(1 / math.Sqrt(max(total(squares[g*width:][:width])/count-rest*rest, 0)+op.NormEpsilon))
			n.mean[i*n.groups+g], n.invStd[i*n.groups+g] = mean, invStd
			for ch := g * width; ch < (g+1)*width; ch++ {
				centre[ch], scale[ch] = mean, c.weight[ch]*invStd
			}
		}
		w.Affine(&kernel.Affine{Out: n.sample(c.y, i), X: x, Centre: centre, Scale: scale, Shift: c.bias, Rows: n.positions, Cols: n.channels})
	})
}

// backward uses dx = (d − mean(d) − x̂·mean(d·x̂)) / deviation, with d = weight·dy and the means over a group.
func (n *groupNorm) backward(c *call) {
	width := n.channels / n.groups
	count := float64(width * n.positions)
	n.threads.each(func(w *worker) {
		w.sums.reset(n.channels)
		room := w.staging.take(4 * n.channels)
		centre, slope, shift, gain := room[:n.channels], room[n.channels:], room[2*n.channels:], room[3*n.channels:]
		for i, end := w.share(c.Rows); i < end; i++ {
			x, dy := n.sample(c.x, i), n.sample(c.dy, i)
			for g := range n.groups {
				fill(centre[g*width:][:width], n.mean[i*n.groups+g])
			}
			sums, products := n.moments(w, x, dy, centre)
			for g := range n.groups {
				invStd, sum, product := float64(n.invStd[i*n.groups+g]), 0.0, 0.0
				for ch := g * width; ch < (g+1)*width; ch++ {
					w.sums.total[ch] += float64(sums[ch])
					w.sums.total[n.channels+ch] += float64(products[ch]) * invStd
					sum, product = sum+float64(c.weight[ch]*sums[ch]), product+float64(c.weight[ch]*products[ch])
					gain[ch] = c.weight[ch] * float32(invStd)
				}
				fill(slope[g*width:][:width], float32(-invStd*invStd*invStd*product/count))
				fill(shift[g*width:][:width], float32(-invStd*sum/count))
			}
			if c.dx != nil {
				w.Affine(&kernel.Affine{
					Out: n.sample(c.dx, i), X: x, Z: dy, Centre: centre, Scale: slope, Shift: shift, Gain: gain, Rows: n.positions, Cols: n.channels,
				})
			}
		}
	})
	n.threads.totals(n.channels, func(ch int, sum, product float64) {
		c.store(c.dBias, ch, sum)
		c.store(c.dWeight, ch, product)
	})
}
