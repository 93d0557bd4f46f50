package config

// portion is an amount that may also be a fraction, or 0 for none.
type portion struct{ amount }

func (v portion) read(e entry) error {
	x, ok := parseNumber(e.text())
	_, isPercent := cutPercent(e.text())
	switch {
	case ok && x >= 0 && x < 1 && (x == 0 || !isPercent):
		return store(v.field, Amount{Percent: 100 * x}, true, v, e)
	case isPercent && x >= 1, v.amount.read(e) != nil:
		return e.refuse(v, "")
	}
	return nil
}

func (v portion) accepts() string { return "a whole number, or a fraction below 100%" }

func (v portion) String() string {
	if *v.field == (Amount{}) {
		return ""
	}
	return v.amount.String()
}
