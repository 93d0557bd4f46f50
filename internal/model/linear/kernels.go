package linear

// dot is wᵀx for a sparse x. The elements of w are stride apart.
//
//go:noinline
func dot(w []float64, stride int, indices []int32, values []float64) (sum float64) {
	values = values[:len(indices)]
	for i, index := range indices {
		sum += w[int(index)*stride] * values[i]
	}
	return sum
}

// scatter adds a·x to g. Like dot it is not inlined, or its loop would be short of registers.
//
//go:noinline
func scatter(g []float64, stride int, a float64, indices []int32, values []float64) {
	values = values[:len(indices)]
	for i, index := range indices {
		g[int(index)*stride] += a * values[i]
	}
}

// gatherRows sets out = Wᵀx, where W has a row of len(out) for each feature. It takes four rows a pass.
func gatherRows(out, w []float64, indices []int32, values []float64) {
	k := len(out)
	clear(out)
	for ; len(indices) >= 4; indices, values = indices[4:], values[4:] {
		p, q := w[int(indices[0])*k:][:k], w[int(indices[1])*k:][:k]
		r, s := w[int(indices[2])*k:][:k], w[int(indices[3])*k:][:k]
		a, b, c, d := values[0], values[1], values[2], values[3]
		for j := range out {
			out[j] += (a*p[j] + b*q[j]) + (c*r[j] + d*s[j])
		}
	}
	for i, index := range indices {
		p, a := w[int(index)*k:][:k], values[i]
		for j := range out {
			out[j] += a * p[j]
		}
	}
}

// scatterRows adds x·residualsᵀ to G, which is laid out as W is.
func scatterRows(g, residuals []float64, indices []int32, values []float64) {
	k := len(residuals)
	for ; len(indices) >= 4; indices, values = indices[4:], values[4:] {
		p, q := g[int(indices[0])*k:][:k], g[int(indices[1])*k:][:k]
		r, s := g[int(indices[2])*k:][:k], g[int(indices[3])*k:][:k]
		a, b, c, d := values[0], values[1], values[2], values[3]
		for j, residual := range residuals {
			p[j] += a * residual
			q[j] += b * residual
			r[j] += c * residual
			s[j] += d * residual
		}
	}
	for i, index := range indices {
		p, a := g[int(index)*k:][:k], values[i]
		for j, residual := range residuals {
			p[j] += a * residual
		}
	}
}
