package cpu

import (
	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
)

// frame places an image in a larger one of zeros, with a margin above it and to its left.
type frame struct {
	inner, outer data.Shape
	margin       int
	gap          int // zeros between neighbouring positions; paste alone knows of it
}

// paddedFrame has the same margin on every side.
func paddedFrame(in data.Shape, margin int) frame {
	return frame{inner: in, outer: data.Shape{Channels: in.Channels, Height: in.Height + 2*margin, Width: in.Width + 2*margin}, margin: margin}
}

func (f frame) isTight() bool { return f.inner == f.outer }

// pitch is the distance between rows of the larger image.
func (f frame) pitch() int { return f.outer.Width * f.outer.Channels }

func (f frame) origin() int { return f.margin * (f.pitch() + f.outer.Channels) }

// framedRoom is scratch for framed images. It keeps its zeros for as long as the frame stays the same.
type framedRoom struct {
	frame   frame
	values  scratch
	cleared int
}

func (r *framedRoom) take(f frame, images int) []float32 {
	n := images * f.outer.Size()
	if r.frame != f || r.cleared < n {
		r.frame, r.cleared = f, len(r.values.zeros(n))
	}
	return r.values.take(n)
}

// around returns the images of x in their frames.
func (f frame) around(w *worker, room *framedRoom, x []float32) []float32 {
	if f.isTight() {
		return x
	}
	return f.paste(w, room.take(f, len(x)/f.inner.Size()), x)
}

// paste puts the images of x in frames that have their margins already, and returns those.
func (f frame) paste(w *worker, framed, x []float32) []float32 {
	row, c, step := f.inner.Width*f.inner.Channels, f.inner.Channels, 1+f.gap
	for i := range len(x) / f.inner.Size() {
		out, in := framed[i*f.outer.Size()+f.origin():], x[i*f.inner.Size():]
		if f.gap == 0 {
			w.Copy(&kernel.Block{Out: out, OutStride: f.pitch(), In: in, InStride: row, Rows: f.inner.Height, Cols: row})
			continue
		}
		for h := range f.inner.Height {
			w.Copy(&kernel.Block{Out: out[h*step*f.pitch():], OutStride: step * c, In: in[h*row:], InStride: c, Rows: f.inner.Width, Cols: c})
		}
	}
	return framed
}

// canvas returns where to compute framed images, of any content, that crop will move to x.
func (f frame) canvas(w *worker, x []float32) []float32 {
	if f.isTight() {
		return x
	}
	return w.canvas.take(len(x) / f.inner.Size() * f.outer.Size())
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
