package optim

// damp is Powell's damping (Nocedal and Wright, procedure 18.2) against the starting matrix, B⁰ = I/γ. If the
// candidate shows less than a share δ of that curvature, y moves towards B⁰·s until sᵀy = δ·sᵀB⁰s.
func (l *lbfgs) damp() error {
	c := l.history.candidate()
	vectors, products := l.ys[:2], l.products[:2]
	vectors[0], vectors[1] = c.s, c.y
	l.space.Dots(products, vectors[:1], vectors)
	if err := l.space.Wait(); err != nil {
		return err
	}
	gamma := l.gamma()
	expected, seen := products[0]/gamma, products[1]
	if seen < l.damping*expected {
		theta := (1 - l.damping) * expected / (expected - seen)
		l.sum.add(theta, c.y).add((1-theta)/gamma, c.s).into(c.y)
	}
	return nil
}
