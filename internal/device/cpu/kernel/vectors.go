package kernel

import "math"

// Combine sets Out[i] = Σ Coefs[t]·Terms[t][i] for From ≤ i < To. Out may be one of the one or more terms.
type Combine struct {
	Out, Coefs []float32
	Terms      [][]float32
	From, To   int
}

// Combine runs k.
func (s Set) Combine(k *Combine) {
	need(k.Out[k.From:], k.To-k.From)
	need(k.Coefs, len(k.Terms))
	needAll(k.To, k.Terms...)
	s.combine(k)
}

func combinePlain(k *Combine) {
	var block [256]float32
	for i := k.From; i < k.To; i += len(block) {
		sums := block[:min(len(block), k.To-i)]
		clear(sums)
		for t, term := range k.Terms {
			addScaled(sums, k.Coefs[t], term[i:])
		}
		copy(k.Out[i:], sums)
	}
}

// DotsSide is the side of the table that Dots fills.
const DotsSide = 3

// Dots sets Table[i][j] = Xs[i]·Ys[j] in float64. All have the length of Xs[0].
type Dots struct {
	Xs, Ys [DotsSide][]float32
	Table  [DotsSide][DotsSide]float64

	n       int
	partial *[DotsSide][DotsSide][8]float64 // by lane
}

// Dots runs k. The assembly takes the whole vectors.
func (s Set) Dots(k *Dots) {
	n := len(k.Xs[0])
	needAll(n, k.Xs[:]...)
	needAll(n, k.Ys[:]...)
	var partial [DotsSide][DotsSide][8]float64
	whole := Dots{Xs: k.Xs, Ys: k.Ys, n: n & -s.Lanes(), partial: &partial}
	s.dots(&whole)
	for i, x := range k.Xs {
		for j, y := range k.Ys {
			sum := dot(x[whole.n:n], y[whole.n:n])
			for _, lane := range &partial[i][j] {
				sum += lane
			}
			k.Table[i][j] = sum
		}
	}
}

func dotsPlain(k *Dots) {
	for i, x := range k.Xs {
		for j, y := range k.Ys {
			k.partial[i][j][0] = dot(x[:k.n], y[:k.n])
		}
	}
}

func dot(x, y []float32) (sum float64) {
	for i := range x {
		sum += float64(x[i]) * float64(y[i])
	}
	return sum
}

// Adam is vec.AdamStep on slices of the length of W, with Rest = 1 − Beta.
type Adam struct {
	Next, W, G, M, V               []float32
	Beta1, Rest1, Beta2, Rest2     float32
	Keep, Rate, RootScale, Epsilon float32
}

// Adam runs k.
func (s Set) Adam(k *Adam) {
	needAll(len(k.W), k.Next, k.G, k.M, k.V)
	s.adam(k)
}

func adamPlain(k *Adam) {
	for i, w := range k.W {
		g := k.G[i]
		k.M[i] = k.Beta1*k.M[i] + k.Rest1*g
		k.V[i] = k.Beta2*k.V[i] + k.Rest2*(g*g)
		k.Next[i] = k.Keep*w - k.Rate*(k.M[i]/(k.RootScale*float32(math.Sqrt(float64(k.V[i])))+k.Epsilon))
	}
}
