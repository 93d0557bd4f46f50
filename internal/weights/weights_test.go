package weights

import (
	"encoding/binary"
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/input"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func weightsFile(header, data string) []byte {
	return append(binary.LittleEndian.AppendUint64(nil, uint64(len(header))), header+data...)
}

func TestWeightsRoundTrip(t *testing.T) {
	want := []Tensor{
		New("0.weight", []int{1, 2}, []float32{0.5, -3}),
		New("1.num_batches_tracked", nil, []int64{7}),
		New("weight", []int{1}, []float64{0.1}),
	}
	content, err := Encode(want)
	must(t, err)
	if got, err := Decode(content); err != nil || !reflect.DeepEqual(got, want) || got[0].At(1) != -3 || got[1].At(0) != 7 || got[2].At(0) != 0.1 {
		t.Errorf("got %v, %v", got, err)
	}
	for _, value := range []float64{math.NaN(), math.Inf(-1)} {
		want[0] = New("w", []int{2}, []float32{0, float32(value)})
		if _, err := Encode(want); !errors.Is(err, ErrNotFinite) {
			t.Errorf("%g: got %v", value, err)
		}
	}
}

func TestHalfPrecision(t *testing.T) {
	for dtype, want := range map[string][]float64{"F16": {1, -2, 0x1p-24}, "BF16": {0x1p-7, -2, 0x1p-133}} {
		got, err := Decode(weightsFile(`{"w":{"dtype":"`+dtype+`","shape":[3],"data_offsets":[0,6]}}`, "\x00\x3c\x00\xc0\x01\x00"))
		if err != nil || !slices.Equal(got[0].Values(), want) {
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
		`"F8_E4M3", and this type is not supported`: weightsFile(`{"w":{"dtype":"F8_E4M3","shape":[1],"data_offsets":[0,1]}}`, "x"),
		`its type is "U8"`:                          weightsFile(`{"w":{"dtype":"U8","shape":[1],"data_offsets":[0,1]}}`, "x"),
	}
}

func TestBadWeightsAreNamed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "w")
	for want, content := range badWeights() {
		must(t, os.WriteFile(path, content, 0o666))
		_, err := Read(path)
		if _, ok := errors.AsType[*input.Error](err); !ok || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("got %v, want an input error with the path and %s", err, want)
		}
	}
}

func FuzzWeights(f *testing.F) {
	f.Add(weightsFile(`{"w":{"dtype":"F16","shape":[1,1],"data_offsets":[0,2]}}`, "ab"))
	for _, content := range badWeights() {
		f.Add(content)
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		tensors, _ := Decode(content)
		for _, tensor := range tensors {
			size := 1
			for _, n := range tensor.Shape {
				size *= n
			}
			if size != tensor.Len() {
				t.Errorf("shape %v holds %d values", tensor.Shape, tensor.Len())
			}
		}
	})
}
