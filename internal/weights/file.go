package weights

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/nlpodyssey/safetensors"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
)

const (
	maxBytes   = 16 << 30
	lengthSize = 8 // of the number that starts a file

	// Weights travel without their run's folder, so their metadata has a version. Other programs' files have none.
	versionKey, version = "nntrain_format", "1"

	// Files of linear models have no architecture, nor have those of the first release.
	architectureKey, stepSeparator = "nntrain_architecture", "; "
)

// view is a safetensors.View. The library's own refuses scalars.
type view struct{ t Tensor }

func (v view) DType() safetensors.DType { return v.t.Type }
func (v view) Data() []byte             { return v.t.Data }
func (v view) DataLen() uint64          { return uint64(len(v.t.Data)) }

func (v view) Shape() []uint64 {
	shape := make([]uint64, len(v.t.Shape))
	for i, size := range v.t.Shape {
		shape[i] = uint64(size)
	}
	return shape
}

// Encode gives the content of a safetensors file. Equal tensors give equal bytes.
func Encode(tensors []Tensor, architecture ...string) ([]byte, error) {
	views := make(map[string]view, len(tensors))
	for _, t := range tensors {
		if !t.Finite() {
			return nil, fmt.Errorf("tensor %s: %w", t.Name, ErrNotFinite)
		}
		views[t.Name] = view{t}
	}
	metadata := map[string]string{"format": "pt", versionKey: version}
	if architecture != nil {
		metadata[architectureKey] = strings.Join(architecture, stepSeparator)
	}
	return safetensors.Serialize(views, metadata)
}

// CheckArchitecture refuses content that Decode accepts, if it records other steps than the given ones.
func CheckArchitecture(content []byte, architecture []string) error {
	_, header, _ := safetensors.ReadMetadata(content)
	text, recorded := header.Metadata()[architectureKey]
	if !recorded {
		return nil
	}
	const end = "nothing"
	given := strings.Split(strings.Join(architecture, stepSeparator)+stepSeparator+end, stepSeparator)
	for i, stored := range strings.Split(text+stepSeparator+end, stepSeparator) {
		if step := given[min(i, len(given)-1)]; step != stored {
			return fmt.Errorf("the weights are of another architecture: its step %d is %.80q, and the network's is %.80q", i+1, stored, step)
		}
	}
	return nil
}

// Read reads a safetensors file, and gives its tensors by name. Every error is an *input.Error.
func Read(path string) ([]Tensor, error) {
	file, err := input.Open(path)
	if errors.Is(err, input.ErrZip) {
		return nil, input.Errorf(path, "", "this looks like the output of torch.save; "+
			"write the weights with safetensors.torch.save_file(model.state_dict(), path)")
	}
	if err != nil {
		return nil, err
	}
	limit := min(maxBytes, machine.FreeMemory()/8) // its values are copied, and may be widened
	content, err := input.ReadAtMost(file, limit)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, input.Wrap(path, err)
	}
	if int64(len(content)) == limit {
		return nil, input.Errorf(path, "", "the file holds more than the %d MB of weights that there is memory for", limit/1e6)
	}
	tensors, err := Decode(content)
	return tensors, input.Wrap(path, err)
}

// Decode is the inverse of Encode. It gives the tensors by name, and they share content's bytes.
func Decode(content []byte) ([]Tensor, error) {
	if len(content) <= lengthSize || !bytes.HasPrefix(content[lengthSize:], []byte("{")) {
		return nil, errors.New("this is not a safetensors file")
	}
	_, header, _ := safetensors.ReadMetadata(content) // Deserialize reports the same error
	if found, ok := header.Metadata()[versionKey]; ok && found != version {
		return nil, fmt.Errorf("the file has format version %.20q and this nntrain reads up to %s; use a newer nntrain", found, version)
	}
	if err := checkTypes(content); err != nil {
		return nil, err
	}
	file, err := safetensors.Deserialize(content)
	if err != nil {
		return nil, fmt.Errorf("the safetensors file is damaged or cut off (%w)", err)
	}
	var tensors []Tensor
	for _, name := range slices.Sorted(slices.Values(file.Names())) {
		stored, _ := file.Tensor(name)
		t := Tensor{Name: name, Type: stored.DType(), Data: stored.Data()}
		for _, size := range stored.Shape() {
			t.Shape = append(t.Shape, int(size))
		}
		if !readable(t.Type) {
			return nil, unsupported(name, t.Type.String())
		}
		if !t.Finite() {
			return nil, fmt.Errorf("tensor %s: %w", name, ErrNotFinite)
		}
		tensors = append(tensors, t)
	}
	return tensors, nil
}

// checkTypes finds types that the library does not know, and would call damage. It leaves real damage to the library.
func checkTypes(content []byte) error {
	var entries map[string]struct{ Dtype string }
	length := min(binary.LittleEndian.Uint64(content), uint64(len(content)-lengthSize))
	_ = json.Unmarshal(content[lengthSize:][:length], &entries)
	delete(entries, "__metadata__")
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		dtype := entries[name].Dtype
		if _, err := safetensors.ParseDType(dtype); err != nil && dtype != "" {
			return unsupported(name, dtype)
		}
	}
	return nil
}

func unsupported(name, dtype string) error {
	return fmt.Errorf("tensor %s: its type is %.20q, and this type is not supported; convert it to F32, F16, BF16 or F64", name, dtype)
}
