package optim

// polyak shortens a step until it promises no more than to take the whole loss away (Polyak's step, with 0 for
// the least loss). That holds at any scale of the features, and needs no second look at the batch.
type polyak struct {
	stateless
	dotter
	slope [1]float64
}

func (r *polyak) choose(p *direction, m measurement, rate float64) (choice, error) {
	r.dot(r.slope[:], m.gradient, p.form())
	if err := r.space.Wait(); err != nil {
		return choice{}, err
	}
	if promised := -rate * r.slope[0]; promised > m.loss {
		rate *= m.loss / promised
	}
	return choice{alpha: rate}, nil
}
