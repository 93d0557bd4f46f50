package kernel

// Gemm multiplies rows of A by a panel of B. A row of A is Outer runs of Inner values, wherever they lie,
// so the patches of a convolution need no copy:
//
//	C[i·CStride + j] = Bias[j] + Σ A[Rows[i]·RowStep + o·OuterStep + n·InnerStep] · B[(o·Inner + n)·BStride + j]
//
// summed over o < Outer and n < Inner, for j < Cols ≤ Set.Panel(). Rows ascend from 0 or more. Bias may be nil.
type Gemm struct {
	A                []float32
	Rows             []int32
	RowStep          int
	Outer, OuterStep int
	Inner, InnerStep int

	B       []float32
	BStride int
	Bias    []float32

	C             []float32
	CStride, Cols int
	Mode          Mode

	// Ahead, which may be nil, is fetched into the cache at an even pace during the call.
	Ahead     []float32
	ahead     *float32
	aheadStep int // in bytes, for each term of a tile's sums
}

const tallestTile = 8 // rows

// Gemm runs k.
func (s Set) Gemm(k *Gemm) {
	if k.Cols > s.Panel() {
		panic("kernel: Gemm is wider than a panel")
	}
	need(k.A, int(k.Rows[len(k.Rows)-1])*k.RowStep+extent(k.Outer, k.OuterStep, extent(k.Inner, k.InnerStep, 1)))
	need(k.B, extent(k.Outer*k.Inner, k.BStride, k.Cols))
	need(k.C, extent(len(k.Rows), k.CStride, k.Cols))
	if len(k.Bias) > 0 {
		need(k.Bias, k.Cols)
	}
	k.ahead, k.aheadStep = &k.B[0], 0 // fetching from nil would walk the page table each time
	if len(k.Ahead) > 0 {
		terms := (len(k.Rows) + tallestTile - 1) / tallestTile * k.Outer * k.Inner
		k.ahead, k.aheadStep = &k.Ahead[0], (4*len(k.Ahead)+terms-1)/terms
	}
	s.gemm(k)
}

func gemmPlain(k *Gemm) {
	var tile [64]float32
	sums := tile[:k.Cols]
	for i, row := range k.Rows {
		clear(sums)
		copy(sums, k.Bias)
		for o := range k.Outer {
			a := k.A[int(row)*k.RowStep+o*k.OuterStep:]
			for n := range k.Inner {
				addScaled(sums, a[n*k.InnerStep], k.B[(o*k.Inner+n)*k.BStride:])
			}
		}
		for j, sum := range sums {
			k.Mode.put(&k.C[i*k.CStride+j], sum)
		}
	}
}

func addScaled(sums []float32, scale float32, x []float32) {
	x = x[:len(sums):len(x)]
	for j := range sums {
		sums[j] += scale * x[j]
	}
}
