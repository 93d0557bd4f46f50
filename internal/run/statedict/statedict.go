// Package statedict converts between a network's tensors and those of a weights file.
package statedict

import (
	"fmt"
	"math"

	"github.com/nlpodyssey/safetensors"

	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// ToFile gives the tensors the types that PyTorch has for them.
func ToFile(exported []program.Tensor) []rundir.Tensor {
	tensors := make([]rundir.Tensor, len(exported))
	for i, t := range exported {
		tensors[i] = rundir.Tensor{Name: t.Name, Shape: t.Shape, Type: safetensors.F32, Values: convert[float64](t.Values)}
		if t.Integer {
			tensors[i].Type = safetensors.I64
		}
	}
	return tensors
}

// FromFile narrows the tensors to float32, for Program.Import.
func FromFile(stored []rundir.Tensor) ([]program.Tensor, error) {
	tensors := make([]program.Tensor, len(stored))
	for i, t := range stored {
		for _, value := range t.Values {
			if math.Abs(value) > math.MaxFloat32 {
				return nil, fmt.Errorf("tensor %s: %g is too large for float32", t.Name, value)
			}
		}
		tensors[i] = program.Tensor{Name: t.Name, Shape: t.Shape, Values: convert[float32](t.Values)}
	}
	return tensors, nil
}

func convert[To, From float32 | float64](values []From) []To {
	converted := machine.Large[To](len(values))
	for i, value := range values {
		converted[i] = To(value)
	}
	return converted
}
