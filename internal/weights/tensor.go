// Package weights holds named tensors as PyTorch has them, and reads and writes them as safetensors files.
package weights

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/nlpodyssey/safetensors"

	"github.com/nntrain/nntrain/internal/machine"
)

// ErrNotFinite is the cause when a tensor holds an infinity or a NaN. Such tensors are never written or read.
var ErrNotFinite = errors.New("a value is not finite")

// Tensor is an entry of a state_dict.
type Tensor struct {
	Name  string // such as "0.weight"
	Shape []int
	Type  safetensors.DType // F32, F64 or I64; a file that is read may also have F16 and BF16
	Data  []byte            // row-major and little-endian
}

// New makes a tensor of the values' own type.
func New[T float32 | float64 | int64](name string, shape []int, values []T) Tensor {
	t := Tensor{Name: name, Shape: shape, Type: safetensors.I64}
	switch any(values).(type) {
	case []float32:
		t.Type = safetensors.F32
	case []float64:
		t.Type = safetensors.F64
	}
	t.Data = machine.Large[byte](len(values) * int(t.Type.Size()))
	_, _ = binary.Encode(t.Data, binary.LittleEndian, values) // it has the room
	return t
}

// Len is the number of values.
func (t Tensor) Len() int { return len(t.Data) / int(t.Type.Size()) }

// At returns value i.
func (t Tensor) At(i int) float64 {
	switch le := binary.LittleEndian; t.Type {
	case safetensors.F32:
		return float64(math.Float32frombits(le.Uint32(t.Data[4*i:])))
	case safetensors.F64:
		return math.Float64frombits(le.Uint64(t.Data[8*i:]))
	case safetensors.F16:
		return halfToFloat(le.Uint16(t.Data[2*i:]))
	case safetensors.BF16:
		return float64(math.Float32frombits(uint32(le.Uint16(t.Data[2*i:])) << 16))
	default:
		return float64(int64(le.Uint64(t.Data[8*i:])))
	}
}

// Values returns all the values.
func (t Tensor) Values() []float64 {
	values := machine.Large[float64](t.Len())
	for i := range values {
		values[i] = t.At(i)
	}
	return values
}

// Float32s writes the values to raw as little-endian float32.
func (t Tensor) Float32s(raw []byte) {
	if t.Type == safetensors.F32 {
		copy(raw, t.Data)
		return
	}
	for i := range t.Len() {
		binary.LittleEndian.PutUint32(raw[4*i:], math.Float32bits(float32(t.At(i))))
	}
}

// Finite reports whether all the values are.
func (t Tensor) Finite() bool {
	if t.Type == safetensors.F32 {
		const exponent = 0xff << 23
		for data := t.Data; len(data) >= 4; data = data[4:] {
			if binary.LittleEndian.Uint32(data)&exponent == exponent {
				return false
			}
		}
		return true
	}
	for i := range t.Len() {
		if v := t.At(i); v-v != 0 {
			return false
		}
	}
	return true
}

func readable(dtype safetensors.DType) bool {
	return slices.Contains([]safetensors.DType{safetensors.F16, safetensors.BF16, safetensors.F32, safetensors.F64, safetensors.I64}, dtype)
}

// halfToFloat decodes IEEE 754 binary16: a sign, 5 bits of exponent and 10 of fraction. Infinities give NaN.
func halfToFloat(bits uint16) float64 {
	sign := 1 - 2*float64(bits>>15)
	exponent, fraction := int(bits>>10&31), float64(bits&1023)
	switch exponent {
	case 0:
		return sign * math.Ldexp(fraction, -24)
	case 31:
		return math.NaN()
	}
	return sign * math.Ldexp(1024+fraction, exponent-25)
}
