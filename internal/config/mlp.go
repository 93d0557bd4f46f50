package config

import (
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/model"
	"github.com/nntrain/nntrain/nn"
)

// MLP holds the keys of the multilayer perceptrons.
type MLP struct {
	Hidden                []int
	Dropout, InputDropout float64
}

func (c *Config) mlpKeys() table {
	mlps := when("model", model.Names(func(k model.Kind) bool { return k.Activation != "" })...)
	return table{
		{name: "hidden", value: widths{&c.Hidden}, when: mlps, doc: "The number of units in each hidden layer."},
		{name: "dropout", value: number{&c.Dropout, belowOne}, def: "0", when: mlps, doc: "The rate of dropout after each hidden layer."},
		{name: "input_dropout", value: number{&c.InputDropout, belowOne}, def: "0", when: mlps, doc: "The rate of dropout on the encoded inputs."},
	}
}

// mlp builds the network of a kind that has an Activation.
func (c *Config) mlp(input data.Shape, outputs int) (*nn.Network, error) {
	layers := []nn.Layer{nn.Flatten()}
	if c.InputDropout > 0 {
		layers = append(layers, nn.Dropout(c.InputDropout))
	}
	for _, width := range c.Hidden {
		if layers = append(layers, nn.Linear(width), nn.Activation(c.Kind().Activation)); c.Dropout > 0 {
			layers = append(layers, nn.Dropout(c.Dropout))
		}
	}
	return nn.Sequential(input, append(layers, nn.Linear(outputs))...)
}

// widths is a list of counts.
type widths struct{ field *[]int }

const maxWidth, maxHidden = 1 << 16, 100

func (v widths) read(e entry) error {
	var all []int
	for _, text := range items(e) {
		n, ok := parseWhole(text, 1, maxWidth)
		if !ok {
			return e.refuse(v, "")
		}
		all = append(all, n)
	}
	return store(v.field, all, len(all) > 0 && len(all) <= maxHidden, v, e)
}

func (v widths) clear() { *v.field = nil }

func (v widths) accepts() string {
	return "a list of whole numbers from 1 to " + strconv.Itoa(maxWidth)
}

func (v widths) String() string {
	if len(*v.field) == 0 {
		return ""
	}
	var texts []string
	for _, n := range *v.field {
		texts = append(texts, strconv.Itoa(n))
	}
	return "[" + strings.Join(texts, ", ") + "]"
}
