// Package onnx writes a trained run as an ONNX model, with its preprocessing.
package onnx

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// Model is an exported run.
type Model struct {
	File   []byte
	Inputs []Port
	Output Port
}

// Port describes an input or the output.
type Port struct {
	Name   string
	Column string // that it stands for, if any. That is its name too, unless the output has taken it
	Type   string
	Shape  []int // of one sample
}

type exporter struct {
	builder
	Model
	manifest rundir.Manifest
	ports    map[int]value // by column; the one input of any other data is column −1
}

// Export gives the mean answer of a cross-validated run's folds, as predict does.
func Export(trained *run.Trained) (Model, error) {
	e := &exporter{builder: builder{taken: map[value]bool{}}, manifest: trained.Manifest, ports: map[int]value{}}
	name, of, key, names := "probabilities", float32Type, "classes", e.manifest.Classes
	if e.manifest.Targets != nil {
		name, of, key, names = "prediction", float64Type, "labels", e.manifest.Labels
	}
	output, members := e.fresh(name), trained.Folds
	if members == nil {
		members = []*run.Trained{trained}
	}
	e.declareInputs(members)
	var sum value
	for _, member := range members {
		answer, err := e.answer(member)
		if err != nil {
			return Model{}, err
		}
		if sum != "" {
			answer = e.apply("Add", sum, answer)
		}
		sum = answer
	}
	e.output(output, e.cast(e.apply("Div", sum, e.doubles(float64(len(members)))), of), of, e.manifest.Outputs())
	e.Output = Port{Name: name, Type: of.String(), Shape: []int{e.manifest.Outputs()}}
	text, err := json.Marshal(append([]string{}, names...))
	e.note(key, text)
	if e.File = e.model(); len(e.File) > math.MaxInt32 {
		return Model{}, input.Errorf(trained.File(""), "", "the model takes %.1f GB, and an ONNX file holds at most 2", float64(len(e.File))/1e9)
	}
	return e.Model, err
}

func (t elementType) String() string {
	return map[elementType]string{float32Type: "float32", float64Type: "float64", stringType: "string"}[t]
}

func (e *exporter) declare(column int, port Port, of elementType) {
	e.ports[column] = e.input(port.Name, of, port.Shape...)
	port.Name, port.Type = string(e.ports[column]), of.String()
	e.Inputs = append(e.Inputs, port)
}

// declareInputs comes first, so that the columns get their own names.
func (e *exporter) declareInputs(members []*run.Trained) {
	m, shape := e.manifest, e.manifest.RawShape()
	if !m.IsTable() {
		e.declare(-1, Port{Name: "input", Shape: []int{shape.Channels, shape.Height, shape.Width}}, float32Type)
	} else if m.Columns == nil {
		e.declare(-1, Port{Name: "input", Shape: []int{shape.Size()}}, float32Type)
	}
	for column, name := range m.Features() {
		of := float64Type
		if m.Types != nil && m.Types[column].IsText() {
			of = stringType
		}
		if m.Types == nil || slices.ContainsFunc(members, func(t *run.Trained) bool {
			return slices.ContainsFunc(t.Manifest.Encoders, func(encoder dataset.Encoder) bool { return encoder.Column == column })
		}) {
			e.declare(column, Port{Name: name, Column: name, Shape: []int{1}}, of)
		}
	}
}

// features gives what a member's model sees, in float64: (N, C, H, W), or (N, C) if it is flat.
func (e *exporter) features(p dataset.Preprocessor) value {
	var parts []value
	if p.Expands() {
		for _, encoder := range p.Encoders {
			parts = append(parts, e.expand(encoder, e.ports[encoder.Column]))
		}
		return e.concat(parts...)
	}
	for column := range e.manifest.Features() {
		parts = append(parts, e.ports[column])
	}
	if parts == nil {
		parts = []value{e.cast(e.ports[-1], float64Type)}
	}
	x, s := e.concat(parts...), e.manifest.Shape()
	if s.Size() == s.Channels {
		return e.standardize(e.reshape(x, s.Channels), p, s.Channels, 0)
	}
	if e.manifest.IsTable() { // its features fill an image row by row, with the channels side by side
		x = e.with("Transpose", []value{e.reshape(x, s.Height, s.Width, s.Channels)}, intsAttribute("perm", 0, 3, 1, 2))
	}
	return e.standardize(x, p, s.Channels, 2)
}

// answer gives one member's probabilities, or its numbers in the labels' own units.
func (e *exporter) answer(member *run.Trained) (value, error) {
	add := e.networkOf
	if member.Config.Kind().Sparse {
		add = e.linearOf
	}
	outputs, err := add(member, e.features(member.Manifest.Preprocessor))
	if err != nil {
		return "", err
	}
	var means, deviations []float64
	for _, target := range member.Manifest.Targets {
		means, deviations = append(means, target.Mean), append(deviations, target.Std)
	}
	if means == nil {
		return e.with("Softmax", []value{outputs}, intAttribute("axis", 1)), nil
	}
	return e.apply("Add", e.apply("Mul", outputs, e.doubles(deviations...)), e.doubles(means...)), nil
}

func (e *exporter) networkOf(member *run.Trained, x value) (value, error) {
	loaded, device, err := member.Network()
	if err != nil {
		return "", err
	}
	tensors, err := loaded.Tensors(loaded.Start())
	net, netErr := member.Config.Network(member.Manifest.Shape(), member.Manifest.Outputs())
	if err := errors.Join(err, netErr, device.Close()); err != nil {
		return "", err
	}
	outputs, err := e.network(net, tensors, e.cast(x, float32Type))
	if err != nil {
		return "", fmt.Errorf("exporting the network: %w", err)
	}
	return e.cast(outputs, float64Type), nil
}

func (e *exporter) linearOf(member *run.Trained, x value) (value, error) {
	shape, w, err := member.Linear()
	if err != nil {
		return "", err
	}
	slopes := shape.Width * shape.Outputs()
	scores := e.apply("MatMul", e.apply("Flatten", x), constant(&e.builder, float64Type, []int{shape.Width, shape.Outputs()}, w[:slopes]))
	if shape.Intercept {
		scores = e.apply("Add", scores, e.doubles(w[slopes:]...))
	}
	if shape.Classes == 2 { // the one score is that of the second class
		scores = e.apply("Mul", scores, e.doubles(0, 1))
	}
	return scores, nil
}
