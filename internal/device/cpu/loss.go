package cpu

import (
	"math"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
)

type crossEntropy struct {
	*Device
	classes   int
	smoothing float64
	exp       mapping

	exps       []float32 // of the logits less their largest: (MaxRows, classes)
	sum, other []float32 // of each sample's exps, and of all but its label's
}

func planCrossEntropy(d *Device, spec device.Spec) (forward, backward func(*call)) {
	l := &crossEntropy{Device: d, classes: spec.In[0].Shape.Size(), smoothing: spec.Op.(op.CrossEntropy).Smoothing}
	l.exp = mapping{d.isa.Map("exp_of_negative"), func(x, _ float64) float64 { return math.Exp(x) }}
	l.exps, l.sum, l.other = allocate[float32](d, spec.MaxRows*l.classes), allocate[float32](d, spec.MaxRows), allocate[float32](d, spec.MaxRows)
	return l.forward, l.backward
}

func (l *crossEntropy) forward(c *call) {
	labels := c.in[1]
	l.threads.spread(c.Rows, ceilDiv(groupValues, l.classes), func(w *worker, lo, hi int) {
		for n := lo; n < hi; n++ {
			logits, shifted := samples(c.x, l.classes, n, n+1), samples(l.exps, l.classes, n, n+1)
			largest := logits[0]
			for _, logit := range logits[1:] {
				largest = max(largest, logit)
			}
			for j, logit := range logits {
				shifted[j] = logit - largest
			}
			if c.y[n] = -shifted[int(labels[n])]; l.smoothing > 0 {
				c.y[n] = float32((1-l.smoothing)*float64(c.y[n]) - l.smoothing*total(shifted)/float64(l.classes))
			}
		}
		exps := samples(l.exps, l.classes, lo, hi)
		w.apply(l.exp, exps, exps, nil)
		for n := lo; n < hi; n++ {
			row := samples(l.exps, l.classes, n, n+1)
			sum := total(row)
			c.y[n] = float32(float64(c.y[n]) + math.Log(sum))
			l.sum[n], l.other[n] = float32(sum), float32(sum-float64(row[int(labels[n])]))
		}
	})
}

func (l *crossEntropy) backward(c *call) {
	l.threads.spread(c.Rows, c.Rows, func(_ *worker, lo, hi int) {
		for n := lo; n < hi; n++ {
			dx, factor, smoothed := samples(c.dx, l.classes, n, n+1), c.dy[n]/l.sum[n], c.dy[n]*float32(l.smoothing)
			even := smoothed / float32(l.classes)
			for j, e := range samples(l.exps, l.classes, n, n+1) {
				dx[j] = e*factor - even
			}
			dx[int(c.in[1][n])] = smoothed - even - l.other[n]*factor // keeps the digits of a confident sample's small gradient
		}
	})
}

func planHuber(d *Device, spec device.Spec) (forward, backward func(*call)) {
	f, width := spec.Op.(op.Huber), spec.In[0].Shape.Size()
	f.Scale /= float64(width)
	at := func(c *call, i int) (value, slope float64) { return f.At(float64(c.x[i]) - float64(c.in[1][i])) }
	forward = func(c *call) {
		d.threads.shareRows(c.Rows, width, func(_ *worker, lo, hi int) {
			for n := lo; n < hi; n++ {
				sum := 0.0
				for i := n * width; i < (n+1)*width; i++ {
					value, _ := at(c, i)
					sum += value
				}
				c.y[n] = float32(sum)
			}
		})
	}
	return forward, func(c *call) {
		d.threads.shareRows(c.Rows, width, func(_ *worker, lo, hi int) {
			for n := lo; n < hi; n++ {
				for i := n * width; i < (n+1)*width; i++ {
					_, slope := at(c, i)
					c.dx[i] = c.dy[n] * float32(slope)
				}
			}
		})
	}
}
