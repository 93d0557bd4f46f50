package program

// Expect passes on which rows the next Evaluate takes, as dataset.Expect describes.
func (o *Objective) Expect(pass int64, order []int32, first, end int) {
	o.expect(pass, order, first, end)
}
