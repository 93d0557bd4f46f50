package rundir

import (
	"encoding/binary"
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/nlpodyssey/safetensors"
)

func weightsFile(header, data string) []byte {
	return append(binary.LittleEndian.AppendUint64(nil, uint64(len(header))), header+data...)
}

func TestWeightsRoundTrip(t *testing.T) {
	want := []Tensor{
		{"0.weight", []int{1, 2}, safetensors.F32, []float64{0.5, -3}},
		{"1.num_batches_tracked", nil, safetensors.I64, []float64{7}},
		{"weight", []int{1}, safetensors.F64, []float64{0.1}},
	}
	content, err := EncodeWeights(want)
	must(t, err)
	if got, err := DecodeWeights(content); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	for _, value := range []float64{math.NaN(), math.Inf(-1)} {
		want[0].Values[1] = value
		if _, err := EncodeWeights(want); !errors.Is(err, ErrNotFinite) {
			t.Errorf("%g: got %v", value, err)
		}
	}
}

func TestHalfPrecision(t *testing.T) {
	for dtype, want := range map[string][]float64{"F16": {1, -2, 0x1p-24}, "BF16": {0x1p-7, -2, 0x1p-133}} {
		got, err := DecodeWeights(weightsFile(`{"w":{"dtype":"`+dtype+`","shape":[3],"data_offsets":[0,6]}}`, "\x00\x3c\x00\xc0\x01\x00"))
		if err != nil || !slices.Equal(got[0].Values, want) {
			t.Errorf("%s: got %v, %v", dtype, got, err)
		}
	}
}

func badWeights() map[string][]byte {
	const one = `{"w":{"dtype":"F32","shape":[1],"data_offsets":[0,4]}}`
	return map[string][]byte{
		"empty":                           nil,
		"torch.save":                      []byte("PK\x03\x04 and so on"),
		"not a safetensors file":          []byte("model: mlc\ndata: mnist\n"),
		"cut off":                         weightsFile(one, "\x00"),
		"tensor w: a value is not finite": weightsFile(one, "\x00\x00\xc0\x7f"),
		"its type is U8":                  weightsFile(`{"w":{"dtype":"U8","shape":[1],"data_offsets":[0,1]}}`, "x"),
	}
}

func TestBadWeightsAreNamed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "w")
	for want, content := range badWeights() {
		must(t, os.WriteFile(path, content, 0o666))
		_, err := ReadWeights(path)
		wantInputError(t, err, want)
		wantInputError(t, err, path)
	}
}

func FuzzWeights(f *testing.F) {
	f.Add(weightsFile(`{"w":{"dtype":"F16","shape":[1,1],"data_offsets":[0,2]}}`, "ab"))
	for _, content := range badWeights() {
		f.Add(content)
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		tensors, _ := DecodeWeights(content)
		for _, tensor := range tensors {
			size := 1
			for _, n := range tensor.Shape {
				size *= n
			}
			if size != len(tensor.Values) {
				t.Errorf("shape %v holds %d values", tensor.Shape, len(tensor.Values))
			}
		}
	})
}
