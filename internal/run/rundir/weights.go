package rundir

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/nlpodyssey/safetensors"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/internal/metrics"
)

const (
	maxWeightsBytes = 16 << 30

	// Weights travel without their run's folder, so their metadata has a version. Other programs' files have none.
	weightsVersionKey, weightsVersion = "nntrain_format", "1"
)

// ErrNotFinite is the cause when a tensor holds an infinity or a NaN. Such tensors are never written or read.
var ErrNotFinite = errors.New("a value is not finite")

// Tensor is an entry of a weights file.
type Tensor struct {
	Name   string
	Shape  []int
	Type   safetensors.DType // F32, F64 or I64; a file that is read may also have F16 and BF16
	Values []float64         // row-major
}

// encoded is a safetensors.View. The library's own refuses scalars.
type encoded struct {
	dtype safetensors.DType
	shape []uint64
	data  []byte
}

func (e encoded) DType() safetensors.DType { return e.dtype }
func (e encoded) Shape() []uint64          { return e.shape }
func (e encoded) Data() []byte             { return e.data }
func (e encoded) DataLen() uint64          { return uint64(len(e.data)) }

// EncodeWeights gives the content of a safetensors file. Equal tensors give equal bytes.
func EncodeWeights(tensors []Tensor) ([]byte, error) {
	views := make(map[string]encoded, len(tensors))
	for _, t := range tensors {
		view, err := t.encode()
		if err != nil {
			return nil, fmt.Errorf("tensor %s: %w", t.Name, err)
		}
		views[t.Name] = view
	}
	return safetensors.Serialize(views, map[string]string{"format": "pt", weightsVersionKey: weightsVersion})
}

func (t Tensor) encode() (encoded, error) {
	e := encoded{t.Type, make([]uint64, len(t.Shape)), machine.Large[byte](len(t.Values) * int(t.Type.Size()))[:0]}
	for i, size := range t.Shape {
		e.shape[i] = uint64(size)
	}
	for _, value := range t.Values {
		if !metrics.Number(value).Finite() {
			return e, ErrNotFinite
		}
		switch t.Type {
		case safetensors.F32:
			e.data = binary.LittleEndian.AppendUint32(e.data, math.Float32bits(float32(value)))
		case safetensors.F64:
			e.data = binary.LittleEndian.AppendUint64(e.data, math.Float64bits(value))
		case safetensors.I64:
			e.data = binary.LittleEndian.AppendUint64(e.data, uint64(int64(value)))
		default:
			return e, fmt.Errorf("type %v cannot be written", t.Type)
		}
	}
	return e, nil
}

// ReadWeights reads a safetensors file, and gives its tensors by name. Every error is an *input.Error.
func ReadWeights(path string) ([]Tensor, error) {
	file, err := input.Open(path)
	if errors.Is(err, input.ErrZip) {
		return nil, input.Errorf(path, "", "this looks like the output of torch.save; "+
			"write the weights with safetensors.torch.save_file(model.state_dict(), path)")
	}
	if err != nil {
		return nil, err
	}
	limit := min(maxWeightsBytes, machine.FreeMemory()/8) // its values are widened and copied
	content, err := input.ReadAtMost(file, limit)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, input.Wrap(path, err)
	}
	if int64(len(content)) == limit {
		return nil, input.Errorf(path, "", "the file holds more than the %d MB of weights that there is memory for", limit/1e6)
	}
	tensors, err := DecodeWeights(content)
	return tensors, input.Wrap(path, err)
}

// DecodeWeights is the inverse of EncodeWeights. It gives the tensors by name.
func DecodeWeights(content []byte) ([]Tensor, error) {
	const lengthSize = 8
	if len(content) <= lengthSize || !bytes.HasPrefix(content[lengthSize:], []byte("{")) {
		return nil, errors.New("this is not a safetensors file")
	}
	_, header, _ := safetensors.ReadMetadata(content) // Deserialize reports the same error
	if version, ok := header.Metadata()[weightsVersionKey]; ok && version != weightsVersion {
		return nil, fmt.Errorf("the file has format version %.20q and this nntrain reads up to %s; use a newer nntrain", version, weightsVersion)
	}
	file, err := safetensors.Deserialize(content)
	if err != nil {
		return nil, fmt.Errorf("the safetensors file is damaged or cut off (%w)", err)
	}
	var tensors []Tensor
	for _, name := range slices.Sorted(slices.Values(file.Names())) {
		view, _ := file.Tensor(name)
		t, err := decodeTensor(name, view)
		if err != nil {
			return nil, fmt.Errorf("tensor %s: %w", name, err)
		}
		tensors = append(tensors, t)
	}
	return tensors, nil
}

func decodeTensor(name string, view safetensors.TensorView) (Tensor, error) {
	t := Tensor{Name: name, Type: view.DType()}
	decode := decoder(t.Type)
	if decode == nil {
		return t, fmt.Errorf("its type is %v, and only F16, BF16, F32, F64 and I64 are read", t.Type)
	}
	for _, size := range view.Shape() {
		t.Shape = append(t.Shape, int(size))
	}
	t.Values = make([]float64, 0, view.DataLen()/t.Type.Size())
	for raw := range slices.Chunk(view.Data(), int(t.Type.Size())) {
		value := decode(raw)
		if !metrics.Number(value).Finite() {
			return t, ErrNotFinite
		}
		t.Values = append(t.Values, value)
	}
	return t, nil
}

func decoder(dtype safetensors.DType) func([]byte) float64 {
	le := binary.LittleEndian
	switch dtype {
	case safetensors.F16:
		return func(raw []byte) float64 { return halfToFloat(le.Uint16(raw)) }
	case safetensors.BF16:
		return func(raw []byte) float64 { return float64(math.Float32frombits(uint32(le.Uint16(raw)) << 16)) }
	case safetensors.F32:
		return func(raw []byte) float64 { return float64(math.Float32frombits(le.Uint32(raw))) }
	case safetensors.F64:
		return func(raw []byte) float64 { return math.Float64frombits(le.Uint64(raw)) }
	case safetensors.I64:
		return func(raw []byte) float64 { return float64(int64(le.Uint64(raw))) }
	}
	return nil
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
