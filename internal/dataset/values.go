package dataset

import "github.com/nntrain/nntrain/data"

// values are the Inputs of a data.Set of floats.
type values struct{ set *data.Set }

func (v *values) Len() int { return v.set.Len() }

func (v *values) Shape() data.Shape { return v.set.Shape }

func (v *values) Blank() []float32 {
	blank := make([]float32, len(v.set.Mean))
	for c, mean := range v.set.Mean {
		blank[c] = float32(-mean / v.set.Std[c])
	}
	return blank
}

func (v *values) Gather(dst []float32, rows []int32) error {
	size, mean, std := v.set.Shape.Size(), v.set.Mean, v.set.Std
	for n, row := range rows {
		out, in := dst[n*size:][:size], v.set.Values[int(row)*size:][:size]
		for at := 0; at < size; at += len(mean) {
			for c := range mean {
				out[at+c] = float32((float64(in[at+c]) - mean[c]) / std[c])
			}
		}
	}
	return nil
}
