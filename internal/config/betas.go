package config

import (
	"fmt"
	"strings"
)

// betas is the two decay rates of Adam.
type betas struct{ field *[2]float64 }

func (v betas) read(e entry) error {
	var pair [2]float64
	texts := items(e)
	if inner, isList := strings.CutPrefix(e.text(), "["); isList { // as a default is written
		texts = strings.Split(strings.TrimSuffix(inner, "]"), ", ")
	}
	valid := len(texts) == len(pair)
	for i := 0; valid && i < len(pair); i++ {
		pair[i], valid = parseNumber(texts[i])
		valid = valid && belowOne.holds(pair[i])
	}
	return store(v.field, pair, valid, v, e)
}

func (v betas) clear() { *v.field = [2]float64{} }

func (v betas) accepts() string { return "a list of two numbers " + belowOne.String() }

func (v betas) String() string {
	return fmt.Sprintf("[%s, %s]", formatNumber(v.field[0]), formatNumber(v.field[1]))
}
