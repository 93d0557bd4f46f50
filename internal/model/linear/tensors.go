package linear

import (
	"fmt"
	"slices"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/weights"
)

// Tensors gives w as the entries of a weights file: "weight", with an element a feature for two classes and a
// row an output otherwise, and "bias" if there are intercepts.
func (m Model) Tensors(w []float64) []weights.Tensor {
	shapes := m.shapes()
	tensors := []weights.Tensor{weights.New("weight", shapes[0].Shape, transpose(w[:m.slopes()], m.Width, m.Outputs()))}
	if m.Intercept {
		tensors = append(tensors, weights.New("bias", shapes[1].Shape, w[m.slopes():]))
	}
	return tensors
}

// Read loads a weights file.
func (m Model) Read(path string) ([]float64, error) {
	stored, err := weights.Read(path)
	if err != nil {
		return nil, err
	}
	held := 0 // the weights take no more memory than the file, whatever size a damaged run claims
	for _, t := range stored {
		held += t.Len()
	}
	w := make([]float64, min(held, m.Parameters()))
	return w, input.Wrap(path, m.Import(w, stored))
}

// Import is the inverse of Tensors. A lone output's weight may be features or 1×features.
func (m Model) Import(w []float64, stored []weights.Tensor) error {
	wanted := m.shapes()
	for _, t := range stored {
		i := slices.IndexFunc(wanted, func(want weights.Tensor) bool { return want.Name == t.Name })
		switch {
		case i < 0 && t.Name == "bias":
			return fmt.Errorf("the file has a %s, and the config does not say intercept: true", t.Name)
		case i < 0:
			return fmt.Errorf("tensor %s is not one of a linear model, which has weight and perhaps bias", t.Name)
		case !slices.Equal(t.Shape, wanted[i].Shape) && (i > 0 || m.Outputs() > 1 || !slices.Equal(t.Shape, []int{1, m.Width}) && !slices.Equal(t.Shape, []int{m.Width})):
			return fmt.Errorf("tensor %s has shape %v, and this data needs %v", t.Name, t.Shape, wanted[i].Shape)
		}
		wanted[i] = t
	}
	for _, t := range wanted {
		if t.Data == nil {
			return fmt.Errorf("tensor %s is missing", t.Name)
		}
	}
	copy(w, transpose(wanted[0].Values(), m.Outputs(), m.Width))
	if m.Intercept {
		copy(w[m.slopes():], wanted[1].Values())
	}
	return nil
}

func (m Model) shapes() []weights.Tensor {
	tensors := []weights.Tensor{{Name: "weight", Shape: []int{m.Width}}}
	if m.Classes != 2 {
		tensors[0].Shape = []int{m.Outputs(), m.Width}
	}
	if m.Intercept {
		tensors = append(tensors, weights.Tensor{Name: "bias", Shape: []int{m.Outputs()}})
	}
	return tensors
}

func transpose(matrix []float64, rows, columns int) []float64 {
	out := make([]float64, len(matrix))
	for i := range rows {
		for j, x := range matrix[i*columns:][:columns] {
			out[j*rows+i] = x
		}
	}
	return out
}
