package cpu

// forecast is the memory that a worker's next task will touch. The products of its present task fetch it into the
// cache as they go, so that arithmetic and memory traffic overlap. It never changes a result.
type forecast struct {
	regions [3][]float32
}

// expect replaces the forecast. The regions are fetched in their order.
func (f *forecast) expect(regions ...[]float32) {
	clear(f.regions[copy(f.regions[:], regions):])
}

func (f *forecast) isSpent() bool { return len(f.regions[0])+len(f.regions[1])+len(f.regions[2]) == 0 }

// fetch takes up to n values off the forecast.
func (f *forecast) fetch(n int) []float32 {
	for i, region := range &f.regions {
		if n := min(n, len(region)); n > 0 {
			f.regions[i] = region[n:]
			return region[:n]
		}
	}
	return nil
}

// following returns what x has of the hi−lo samples after lo to hi.
func following(x []float32, size, lo, hi int) []float32 {
	return x[min(hi*size, len(x)):min((2*hi-lo)*size, len(x))]
}
