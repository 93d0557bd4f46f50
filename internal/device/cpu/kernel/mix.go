package kernel

// MostMixed is the most rows that Mix can take in.
const MostMixed = 6

// Mix multiplies a few long rows by a small matrix, as Winograd's transforms do. For r < Repeat in order,
// o < Outs and j < Cols, summed over i < Ins ≤ MostMixed:
//
//	Out[r·OutStep + o·OutStride + j] = Σ Matrix[o·Ins + i] · In[r·InStep + i·InStride + j]
type Mix struct {
	Matrix    []float32
	Outs, Ins int

	Out, In             []float32
	OutStride, InStride int
	OutStep, InStep     int
	Cols, Repeat        int
	Mode                Mode
}

// Mix runs k.
func (s Set) Mix(k *Mix) {
	if k.Ins > MostMixed {
		panic("kernel: Mix has too many inputs")
	}
	need(k.Matrix, k.Outs*k.Ins)
	need(k.In, extent(k.Repeat, k.InStep, extent(k.Ins, k.InStride, k.Cols)))
	need(k.Out, extent(k.Repeat, k.OutStep, extent(k.Outs, k.OutStride, k.Cols)))
	s.mix(k)
}

func mixPlain(k *Mix) {
	for r := range k.Repeat {
		for o := range k.Outs {
			out := k.Out[r*k.OutStep+o*k.OutStride:][:k.Cols]
			if k.Mode == Overwrite {
				clear(out)
			}
			for i, coef := range k.Matrix[o*k.Ins:][:k.Ins] {
				addScaled(out, coef, k.In[r*k.InStep+i*k.InStride:])
			}
		}
	}
}
