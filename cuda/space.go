//go:build nvidia

package cuda

import (
	"fmt"

	"gorgonia.org/cu"

	"github.com/nntrain/nntrain/optim/vec"
)

// The products that one block of the kernel dots takes: TILE_X and TILE_Y in space.cu.
const dotsTileX, dotsTileY = 2, 8

// leastWorkspace serves Dots with a history of several thousand pairs; a longer list grows it once.
const leastWorkspace = 1 << 20

func (d *gpu) ElementSize() int { return floatBytes }

func (d *gpu) New(n int) vec.Vector {
	m := &memory{device: d, at: d.allocate(n * floatBytes), len: n}
	d.zero(m.at, n)
	return vec.Whole(m)
}

func (d *gpu) zero(at cu.DevicePtr, n int) {
	if n > 0 {
		d.push(zeroCommand, uint64(at), uint64(n))
	}
}

func (d *gpu) Combine(dst vec.Vector, coefs []float64, terms []vec.Vector) {
	n, count := dst.Len, len(terms)
	d.expect("coefficients", len(coefs), count)
	if count == 0 {
		d.zero(d.operand(dst, n), n)
		return
	}
	coefsAt := (count + 1) * doubleBytes
	raw, table := d.table(coefsAt + count*floatBytes)
	if d.failed() {
		return
	}
	d.listAddresses(raw, terms, n)
	view[cu.DevicePtr](raw)[count] = d.operand(dst, n)
	for i, coef := range coefs {
		view[float32](raw[coefsAt:])[i] = float32(coef)
	}
	d.kernel("combine").pointers(table, table+cu.DevicePtr(coefsAt)).integers(n, count).overThreads(ceilDiv(n, quad))
}

func (d *gpu) Dots(out []float64, xs, ys []vec.Vector) {
	count := len(xs) * len(ys)
	if count == 0 {
		return
	}
	d.expect("results", min(len(out), count), count)
	n, tilesX, tilesY := xs[0].Len, ceilDiv(len(xs), dotsTileX), ceilDiv(len(ys), dotsTileY)
	parts := d.parts(ceilDiv(n, leastTerms*quad*blockSize), tilesX*tilesY)

	var l layout
	partials, totals := l.take(count*parts*doubleBytes), l.take(count*doubleBytes)
	work, ysAt := d.reserveWorkspace(int(l)), len(xs)*doubleBytes
	raw, table := d.table(ysAt + len(ys)*doubleBytes)
	if d.failed() {
		return
	}
	d.listAddresses(raw, xs, n)
	d.listAddresses(raw[ysAt:], ys, n)
	d.kernel("dots").pointers(work+partials, table, table+cu.DevicePtr(ysAt)).
		integers(n, len(xs), len(ys)).overGrid(parts, tilesY, tilesX)
	d.kernel("totals").pointers(work+totals, work+partials).integers(count, parts).overWarps(count)
	d.download(bytesOf(out[:count]), work+totals)
}

func (d *gpu) Adam(next, w, g, m, v vec.Vector, s vec.AdamStep) {
	n := next.Len
	step := tableOf(d, float32(s.Beta1), float32(1-s.Beta1), float32(s.Beta2), float32(1-s.Beta2),
		float32(s.Epsilon), float32(s.Keep), float32(s.Rate), float32(s.RootScale))
	d.kernel("adam").pointers(d.operand(next, n), d.operand(w, n), d.operand(g, n), d.operand(m, n), d.operand(v, n), step).
		integers(n).overThreads(ceilDiv(n, quad))
}

func (d *gpu) Write(dst vec.Vector, raw []byte) {
	d.expect("bytes", len(raw), dst.Len*floatBytes)
	d.upload(d.address(dst, dst.Len), raw)
}

func (d *gpu) Read(raw []byte, src vec.Vector) {
	d.expect("bytes", len(raw), src.Len*floatBytes)
	d.download(raw, d.address(src, src.Len))
}

// operand returns the start of a vector that must have exactly n elements.
func (d *gpu) operand(v vec.Vector, n int) cu.DevicePtr {
	d.expect("elements", v.Len, n)
	return d.address(v, n)
}

func (d *gpu) listAddresses(table []byte, vectors []vec.Vector, n int) {
	for i, v := range vectors {
		view[cu.DevicePtr](table)[i] = d.operand(v, n)
	}
}

func (d *gpu) expect(what string, got, want int) {
	if got != want {
		d.fail(fmt.Errorf("got %d %s, want %d", got, what, want))
	}
}
