package program

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/nlpodyssey/safetensors"

	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/optim/vec"
)

// The ends of the names of batch normalisation's variance, and of the count of its updates that follows it.
const varianceName, counterName = "running_var", "num_batches_tracked"

// hostCopy has the bytes of each storage that tensors are in.
type hostCopy [graph.Frozen + 1][]byte

func (p *Program) eachStorage(w vec.Vector, visit func(graph.Storage, vec.Vector)) {
	for storage, v := range [...]vec.Vector{graph.Weights: w, graph.Statistics: p.running, graph.Frozen: p.frozen} {
		if !v.IsNone() {
			visit(graph.Storage(storage), v)
		}
	}
}

func (p *Program) newHostCopy(w vec.Vector) (c hostCopy) {
	p.eachStorage(w, func(storage graph.Storage, v vec.Vector) { c[storage] = machine.Large[byte](elementBytes * v.Len) })
	return c
}

func (p *Program) upload(w vec.Vector, c hostCopy) {
	p.eachStorage(w, func(storage graph.Storage, v vec.Vector) { p.dev.Write(v, c[storage]) })
}

// bytes is the part that holds t.
func (c hostCopy) bytes(t *graph.Tensor) []byte {
	return c[t.Storage][elementBytes*t.Offset:][:elementBytes*t.Size]
}

// transposeEach transposes each rows × cols matrix of data in place. That turns channels first into channels last.
func transposeEach(data []byte, rows, cols int) {
	if rows == 1 || cols == 1 {
		return
	}
	values := make([]float32, rows*cols)
	for matrix := range slices.Chunk(data, elementBytes*len(values)) {
		machine.Decode(values, matrix)
		for i := range rows {
			for j, value := range values[i*cols:][:cols] {
				put(matrix[elementBytes*(j*rows+i):], value)
			}
		}
	}
}

// counter is where the one count lies that all moving statistics share. Frozen ones have never moved.
func (c hostCopy) counter(variance *graph.Tensor) []byte {
	if variance.Storage != graph.Statistics {
		return make([]byte, elementBytes)
	}
	return c[graph.Statistics][len(c[graph.Statistics])-elementBytes:]
}

func put(element []byte, value float32) {
	binary.LittleEndian.PutUint32(element, math.Float32bits(value))
}

func get(element []byte) float32 { return math.Float32frombits(binary.LittleEndian.Uint32(element)) }

// Export returns w, the frozen tensors and the running statistics, in the order of PyTorch's state_dict.
func (p *Program) Export(w vec.Vector) ([]weights.Tensor, error) {
	if err := p.checkLength("weights", w); err != nil {
		return nil, err
	}
	host := p.newHostCopy(w)
	p.eachStorage(w, func(storage graph.Storage, v vec.Vector) { p.dev.Read(host[storage], v) })
	if err := p.dev.Wait(); err != nil {
		return nil, err
	}
	var tensors []weights.Tensor
	for _, t := range p.Tensors {
		data := slices.Clip(host.bytes(t))
		transposeEach(data, t.Row.Height*t.Row.Width, t.Row.Channels)
		tensors = append(tensors, weights.Tensor{Name: t.Name, Shape: slices.Clone(t.Shape), Type: safetensors.F32, Data: data})
		if layer, ok := strings.CutSuffix(t.Name, varianceName); ok {
			tensors = append(tensors, weights.New(layer+counterName, []int{}, []int64{int64(get(host.counter(t)))}))
		}
	}
	return tensors, nil
}

// Import queues setting all that Export gives, from tensors in any order. num_batches_tracked may be absent.
// After an error nothing has changed.
func (p *Program) Import(w vec.Vector, tensors []weights.Tensor) error {
	if err := p.checkLength("weights", w); err != nil {
		return err
	}
	unused := map[string]weights.Tensor{}
	for _, t := range tensors {
		if _, twice := unused[t.Name]; twice {
			return fmt.Errorf("tensor %q is given twice", t.Name)
		}
		unused[t.Name] = t
	}
	host := p.newHostCopy(w)
	var missing []string
	for _, t := range p.Tensors {
		layer, isVariance := strings.CutSuffix(t.Name, varianceName)
		if given, found := unused[t.Name]; !found {
			missing = append(missing, t.Name)
		} else if err := checkTensor(given, t.Shape, isVariance); err != nil {
			return err
		} else {
			given.Float32s(host.bytes(t))
			transposeEach(host.bytes(t), t.Row.Channels, t.Row.Height*t.Row.Width)
		}
		if count, found := unused[layer+counterName]; found && isVariance {
			if err := checkTensor(count, nil, true); err != nil {
				return err
			}
			put(host.counter(t), float32(count.At(0)))
			delete(unused, count.Name)
		}
		delete(unused, t.Name)
	}
	if err := mismatch(missing, slices.Sorted(maps.Keys(unused))); err != nil {
		return err
	}
	p.upload(w, host)
	return nil
}

func checkTensor(t weights.Tensor, shape []int, unsigned bool) error {
	if !slices.Equal(t.Shape, shape) {
		return fmt.Errorf("tensor %q has shape %v, and the network needs %v", t.Name, t.Shape, shape)
	}
	if t.Type == safetensors.F32 && !unsigned && t.Finite() {
		return nil
	}
	for i := range t.Len() {
		switch v := t.At(i); {
		case !isFinite(v):
			return fmt.Errorf("tensor %q is not finite: element %d is %v", t.Name, i, v)
		case math.Abs(v) > math.MaxFloat32:
			return fmt.Errorf("tensor %q: %g is too large for float32", t.Name, v)
		case v < 0 && unsigned:
			return fmt.Errorf("tensor %q cannot be negative: element %d is %v", t.Name, i, v)
		}
	}
	return nil
}

// mismatch reports missing and extra names together, which shows a shifted number or a prefix at a glance.
func mismatch(missing, extra []string) error {
	var faults []string
	if len(missing) > 0 {
		faults = append(faults, "missing "+abridge(missing))
	}
	if len(extra) > 0 {
		faults = append(faults, "no place for "+abridge(extra))
	}
	if len(faults) == 0 {
		return nil
	}
	return fmt.Errorf("the tensors do not match the network: %s", strings.Join(faults, "; "))
}

func abridge(names []string) string {
	const shown = 4
	var quoted []string
	for _, name := range names[:min(shown, len(names))] {
		quoted = append(quoted, fmt.Sprintf("%q", name))
	}
	list := strings.Join(quoted, ", ")
	if len(names) > shown {
		list += fmt.Sprintf(" and %d more", len(names)-shown)
	}
	return list
}
