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
}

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
