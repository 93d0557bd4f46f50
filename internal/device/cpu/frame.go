package cpu

import (
	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
)

// frame places an image in a larger one of zeros, with a margin above it and to its left.
type frame struct {
	inner, outer data.Shape
	margin       int
}

// paddedFrame has the same margin on every side.
func paddedFrame(in data.Shape, margin int) frame {
	return frame{in, data.Shape{Channels: in.Channels, Height: in.Height + 2*margin, Width: in.Width + 2*margin}, margin}
}

func (f frame) isTight() bool { return f.inner == f.outer }

// pitch is the distance between rows of the larger image.
func (f frame) pitch() int { return f.outer.Width * f.outer.Channels }

func (f frame) origin() int { return f.margin * (f.pitch() + f.outer.Channels) }

// around returns the images of x in their frames.
func (f frame) around(w *worker, room *scratch, x []float32) []float32 {
	if f.isTight() {
		return x
	}
	return f.paste(w, room.zeros(len(x)/f.inner.Size()*f.outer.Size()), x)
}

// paste puts the images of x in frames that have their margins already, and returns those.
func (f frame) paste(w *worker, framed, x []float32) []float32 {
	row := f.inner.Width * f.inner.Channels
	for i := range len(x) / f.inner.Size() {
		w.Copy(&kernel.Block{
			Out: framed[i*f.outer.Size()+f.origin():], OutStride: f.pitch(),
			In: x[i*f.inner.Size():], InStride: row, Rows: f.inner.Height, Cols: row,
		})
	}
	return framed
}

// canvas returns where to compute framed images, of any content, that crop will move to x.
func (f frame) canvas(room *scratch, x []float32) []float32 {
	if f.isTight() {
		return x
	}
	return room.take(len(x) / f.inner.Size() * f.outer.Size())
}

func (f frame) crop(w *worker, x, canvas []float32) {
	if f.isTight() {
		return
	}
	row := f.inner.Width * f.inner.Channels
	for i := range len(x) / f.inner.Size() {
		w.Copy(&kernel.Block{
			Out: x[i*f.inner.Size():], OutStride: row,
			In: canvas[i*f.outer.Size()+f.origin():], InStride: f.pitch(), Rows: f.inner.Height, Cols: row,
		})
	}
}
