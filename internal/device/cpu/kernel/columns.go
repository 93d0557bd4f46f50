package kernel

// Affine transforms each column j of dense Rows × Cols matrices; Z and Gain may be nil, and Out may be X or Z:
//
//	Out = Scale[j]·(X − Centre[j]) + Shift[j] + Gain[j]·Z
type Affine struct {
	Out, X, Z                  []float32
	Centre, Scale, Shift, Gain []float32
	Rows, Cols                 int
}

// Affine runs k.
func (s Set) Affine(k *Affine) {
	n := extent(k.Rows, k.Cols, k.Cols)
	needAll(n, k.Out, k.X)
	needAll(k.Cols, k.Centre, k.Scale, k.Shift)
	if len(k.Z) > 0 {
		need(k.Z, n)
		need(k.Gain, k.Cols)
	}
	s.affine(k)
}

func affinePlain(k *Affine) {
	for row := range k.Rows {
		for j := range k.Cols {
			i := row*k.Cols + j
			y := k.Scale[j]*(k.X[i]-k.Centre[j]) + k.Shift[j]
			if len(k.Z) > 0 {
				y += k.Gain[j] * k.Z[i]
			}
			k.Out[i] = y
		}
	}
}

// Moments sums each column j of dense Rows × Cols matrices:
//
//	Sums[j] += Σ (Z − ZCentre[j])
//	Products[j] += Σ (Z − ZCentre[j])·(X − XCentre[j])
type Moments struct {
	Sums, Products   []float32
	X, Z             []float32
	XCentre, ZCentre []float32
	Rows, Cols       int
}

// Moments runs k.
func (s Set) Moments(k *Moments) {
	needAll(extent(k.Rows, k.Cols, k.Cols), k.X, k.Z)
	needAll(k.Cols, k.Sums, k.Products, k.XCentre, k.ZCentre)
	s.moments(k)
}

func momentsPlain(k *Moments) {
	for j := range k.Cols {
		var sum, product float32
		for i := j; i < k.Rows*k.Cols; i += k.Cols {
			z := k.Z[i] - k.ZCentre[j]
			sum += z
			product += z * (k.X[i] - k.XCentre[j])
		}
		k.Sums[j] += sum
		k.Products[j] += product
	}
}

// Depthwise convolves each column j < Cols by itself. Both tables ascend from 0 or more.
//
//	Out[i·Cols + j] = Σ In[Rows[i] + Taps[t] + j] · Weights[t·Cols + j]
type Depthwise struct {
	Out, In, Weights []float32
	Rows, Taps       []int32
	Cols             int
	Mode             Mode
}

// Depthwise runs k.
func (s Set) Depthwise(k *Depthwise) {
	need(k.In, int(k.Rows[len(k.Rows)-1]+k.Taps[len(k.Taps)-1])+k.Cols)
	need(k.Out, len(k.Rows)*k.Cols)
	need(k.Weights, len(k.Taps)*k.Cols)
	s.depthwise(k)
}

func depthwisePlain(k *Depthwise) {
	if k.Mode == Overwrite {
		clear(k.Out[:len(k.Rows)*k.Cols])
	}
	for i, row := range k.Rows {
		for t, tap := range k.Taps {
			for j, x := range k.In[row+tap:][:k.Cols] {
				k.Out[i*k.Cols+j] += x * k.Weights[t*k.Cols+j]
			}
		}
	}
}
