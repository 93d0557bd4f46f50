package cpu

import "github.com/nntrain/nntrain/internal/device/cpu/kernel"

// columnSums is a worker's part of kernel.Moments over many rows: short runs in float32, and those in float64.
type columnSums struct {
	cols, rows int       // rows counts the present run
	recent     scratch   // sums, products, and a row of zeros
	total      []float64 // sums and products
}

func (s *columnSums) reset(cols int) {
	s.cols, s.rows, s.total = cols, 0, resize(s.total, 2*cols)
	s.recent.zeros(3 * cols)
	clear(s.total)
}

// add takes in the rows of z and x. A nil centre is zero.
func (s *columnSums) add(w *worker, z, x, zCentre, xCentre []float32) {
	k := kernel.Moments{Sums: s.recent, Products: s.recent[s.cols:], ZCentre: zCentre, XCentre: xCentre, Cols: s.cols}
	if zCentre == nil {
		k.ZCentre = s.recent[2*s.cols:]
	}
	if xCentre == nil {
		k.XCentre = s.recent[2*s.cols:]
	}
	// The kernel walks down the columns, so it gets no more rows than the first-level cache holds.
	height := min(max(groupValues/s.cols, 8), sumRows)
	for at := 0; at < len(z); at += height * s.cols {
		k.Z, k.X, k.Rows = z[at:], x[at:], min(height, (len(z)-at)/s.cols)
		w.Moments(&k)
		if s.rows += k.Rows; s.rows >= sumRows {
			for i := range s.total {
				s.total[i] += float64(s.recent[i])
			}
			s.rows = 0
			clear(s.recent[:2*s.cols])
		}
	}
}

// totals passes on each column's sum and product over all workers, which share the columns if that pays.
func (t *threadPool) totals(cols int, use func(col int, sum, product float64)) {
	columns := func(_ *worker, lo, hi int) {
		for col := lo; col < hi; col++ {
			var sum, product float64
			for _, w := range t.workers {
				sum += w.sums.total[col] + float64(w.sums.recent[col])
				product += w.sums.total[cols+col] + float64(w.sums.recent[cols+col])
			}
			use(col, sum, product)
		}
	}
	if cols*len(t.workers) < 1024 {
		columns(nil, 0, cols)
		return
	}
	t.spread(cols, cols, columns)
}
