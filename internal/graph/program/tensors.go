package program

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/vec"
)

// Tensor is an entry of the state_dict of the matching torch.nn.Sequential.
type Tensor struct {
	Name   string // such as "0.weight"
	Shape  []int
	Values []float32 // row-major

	// Integer marks num_batches_tracked, a scalar that PyTorch stores as int64. Import ignores the mark.
	Integer bool
}

// Export returns w and the running statistics, in the order of PyTorch's state_dict.
func (p *Program) Export(w vec.Vector) ([]Tensor, error) {
	if err := p.checkLength("weights", w); err != nil {
		return nil, err
	}
	weights, err := p.read(w)
	if err != nil {
		return nil, err
	}
	statistics, err := p.read(p.running)
	if err != nil {
		return nil, err
	}
	var tensors []Tensor
	for _, e := range p.entries(weights, statistics) {
		tensors = append(tensors, Tensor{Name: e.name, Shape: slices.Clone(e.shape), Values: e.load(e.vector), Integer: e.counter})
	}
	return tensors, nil
}

// Import queues setting w and the running statistics from tensors in any order. They must be those that Export
// gives, except that num_batches_tracked may be absent. After an error nothing has changed.
func (p *Program) Import(w vec.Vector, tensors []Tensor) error {
	if err := p.checkLength("weights", w); err != nil {
		return err
	}
	unused := map[string]Tensor{}
	for _, t := range tensors {
		if _, twice := unused[t.Name]; twice {
			return fmt.Errorf("tensor %q is given twice", t.Name)
		}
		unused[t.Name] = t
	}
	weights, statistics := make([]float32, w.Len), make([]float32, p.running.Len)
	var missing []string
	for _, e := range p.entries(weights, statistics) {
		t, found := unused[e.name]
		delete(unused, e.name)
		if found {
			if err := e.check(t); err != nil {
				return fmt.Errorf("tensor %q %w", t.Name, err)
			}
			e.store(e.vector, t.Values)
		} else if !e.counter {
			missing = append(missing, e.name)
		}
	}
	if err := mismatch(missing, slices.Sorted(maps.Keys(unused))); err != nil {
		return err
	}
	p.dev.Write(w, encode(weights))
	p.writeStatistics(statistics)
	return nil
}

// entry is a slot with a host copy of its vector.
type entry struct {
	*slot
	vector            []float32
	variance, counter bool
}

func (p *Program) entries(weights, statistics []float32) []entry {
	var entries []entry
	for _, b := range p.blocks {
		if b.weight != nil {
			entries = append(entries, entry{slot: b.weight, vector: weights}, entry{slot: b.bias, vector: weights})
		}
		if b.mean != nil {
			layer, _, _ := strings.Cut(b.mean.name, ".")
			// All layers move together, so they share one counter.
			counter := &slot{name: layer + ".num_batches_tracked", shape: []int{}, offset: p.statisticsSize, size: 1, row: flat(1)}
			entries = append(entries,
				entry{slot: b.mean, vector: statistics},
				entry{slot: b.variance, vector: statistics, variance: true},
				entry{slot: counter, vector: statistics, counter: true})
		}
	}
	return entries
}

func (e entry) check(t Tensor) error {
	if !slices.Equal(t.Shape, e.shape) {
		return fmt.Errorf("has shape %v, and the network needs %v", t.Shape, e.shape)
	}
	if len(t.Values) != e.size {
		return fmt.Errorf("has %d values, and its shape %v needs %d", len(t.Values), t.Shape, e.size)
	}
	for i, v := range t.Values {
		if !isFinite(float64(v)) {
			return fmt.Errorf("is not finite: element %d is %v", i, v)
		}
		if v < 0 && (e.variance || e.counter) {
			return fmt.Errorf("cannot be negative: element %d is %v", i, v)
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
