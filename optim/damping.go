package optim

// damp is Powell's damping (Nocedal and Wright, procedure 18.2) against the initial Hessian approximation,
// B⁰ = I/γ. If the candidate shows less than a fraction δ of that curvature, y moves
// towards B⁰·s until sᵀy = δ·sᵀB⁰s.
func (l *lbfgs) damp() error {
	c, delta := l.history.candidate(), l.settings.Damping
	if delta == 0 {
		return nil
	}
	vectors, products := l.history.ys[:2], l.history.products[:2]
	vectors[0], vectors[1] = c.s, c.y
	l.space.Dots(products, vectors[:1], vectors)
	if err := l.space.Wait(); err != nil {
		return err
	}
	gamma, _ := l.h0.gamma()
	expected, seen := products[0]/gamma, products[1]
	if seen < delta*expected {
		theta := (1 - delta) * expected / (expected - seen)
		l.sum.add(theta, c.y).add((1-theta)/gamma, c.s).into(c.y)
	}
	return nil
}
