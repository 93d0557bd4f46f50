//go:build nvidia

// Package cudnn plans and runs convolutions through cuDNN 9's graph API.
package cudnn

// #include "constants.h"
import "C"

import (
	"errors"
	"slices"
)

// Planner makes plans for one GPU. Its context must be current in every call.
type Planner struct {
	handle     handle
	properties descriptor // in place of a handle
	owned      []*builder
}

// Open returns a Planner whose plans run on the stream.
func Open(stream uintptr) (*Planner, error) {
	if err := load(); err != nil {
		return nil, err
	}
	h, err := createHandle(stream)
	if err != nil {
		return nil, errors.Join(err, (&Planner{handle: h}).Close())
	}
	return &Planner{handle: h}, nil
}

// Describe returns a Planner for a GPU that need not be there, from the JSON of its properties. Its plans cannot run.
func Describe(properties string) (*Planner, error) {
	if err := load(); err != nil {
		return nil, err
	}
	b := &builder{}
	d := b.build(C.CUDNN_BACKEND_DEVICEPROP_DESCRIPTOR, array(C.CUDNN_ATTR_DEVICEPROP_JSON_REPRESENTATION, C.CUDNN_TYPE_CHAR, []byte(properties)...))
	if b.err != nil {
		return nil, errors.Join(b.err, b.close())
	}
	return &Planner{properties: d, owned: []*builder{b}}, nil
}

// Close destroys the plans too.
func (p *Planner) Close() error {
	var errs []error
	for _, b := range slices.Backward(p.owned) {
		errs = append(errs, b.close())
	}
	if p.handle != 0 {
		errs = append(errs, p.handle.destroy())
	}
	return errors.Join(errs...)
}

// Plan is an engine of cuDNN, set up for one problem.
type Plan struct {
	Problem
	Engine    int // cuDNN's number for it
	Workspace int // bytes

	notes  []int32
	handle handle
	plan   descriptor
}

// ErrNoEngine says that cuDNN has none that the problem allows.
var ErrNoEngine = errors.New("cuDNN has no fitting engine")

// Plan takes the first engine that fits, in the order of cuDNN's heuristics. Nothing is timed, so that a run repeats.
func (p *Planner) Plan(problem Problem, mostWorkspace int) (*Plan, error) {
	b := &builder{}
	plan, err := p.search(b, problem, mostWorkspace)
	if err != nil {
		if declined(err, C.CUDNN_STATUS_NOT_SUPPORTED) {
			err = ErrNoEngine
		}
		if closing := b.close(); closing != nil {
			err = closing
		}
		return nil, err
	}
	p.owned = append(p.owned, b)
	return plan, nil
}

// target adds the GPU to a descriptor's attributes, under one of two names. 0 is for a descriptor that lacks it.
func (p *Planner) target(handleName, propertiesName C.int, attributes ...attribute) []attribute {
	if p.handle != 0 && handleName != 0 {
		return append(attributes, array(handleName, C.CUDNN_TYPE_HANDLE, p.handle))
	} else if p.properties != 0 && propertiesName != 0 {
		return append(attributes, descriptors(propertiesName, p.properties))
	}
	return attributes
}

func (p *Planner) search(b *builder, problem Problem, mostWorkspace int) (*Plan, error) {
	graph := b.build(C.CUDNN_BACKEND_OPERATIONGRAPH_DESCRIPTOR,
		p.target(C.CUDNN_ATTR_OPERATIONGRAPH_HANDLE, 0, descriptors(C.CUDNN_ATTR_OPERATIONGRAPH_OPS, problem.operations(b)...))...)
	modes := []int32{C.CUDNN_HEUR_MODE_A, C.CUDNN_HEUR_MODE_FALLBACK}
	if problem.ReLU { // a fusion is not worth a slow engine
		modes = modes[:1]
	}
	for _, mode := range modes {
		for _, config := range p.configs(b, graph, mode) {
			trial := &builder{}
			if plan := p.try(trial, problem, config); plan != nil && plan.Workspace <= mostWorkspace {
				b.made = append(b.made, trial.made...)
				return plan, nil
			}
			if err := trial.close(); err != nil {
				return nil, err
			}
			if trial.err != nil && !declined(trial.err, C.CUDNN_STATUS_NOT_SUPPORTED, C.CUDNN_STATUS_BAD_PARAM) {
				return nil, trial.err
			}
		}
		if b.err != nil {
			return nil, b.err
		}
	}
	return nil, ErrNoEngine
}

// configs returns the engines, with their settings, that a heuristic proposes.
func (p *Planner) configs(b *builder, graph descriptor, mode int32) []descriptor {
	heuristic := b.build(C.CUDNN_BACKEND_ENGINEHEUR_DESCRIPTOR, p.target(0, C.CUDNN_ATTR_ENGINEHEUR_DEVICEPROP,
		descriptors(C.CUDNN_ATTR_ENGINEHEUR_OPERATION_GRAPH, graph), array(C.CUDNN_ATTR_ENGINEHEUR_MODE, C.CUDNN_TYPE_HEUR_MODE, mode))...)
	configs := make([]descriptor, b.get(heuristic, descriptors(C.CUDNN_ATTR_ENGINEHEUR_RESULTS)))
	for i := range configs {
		configs[i] = b.blank(C.CUDNN_BACKEND_ENGINECFG_DESCRIPTOR)
	}
	if len(configs) == 0 {
		return nil
	}
	return configs[:min(len(configs), b.get(heuristic, descriptors(C.CUDNN_ATTR_ENGINEHEUR_RESULTS, configs...)))]
}

// try returns nil for an engine that the problem does not allow, or that fails.
func (p *Planner) try(b *builder, problem Problem, config descriptor) *Plan {
	engines := []descriptor{b.blank(C.CUDNN_BACKEND_ENGINE_DESCRIPTOR)}
	b.get(config, descriptors(C.CUDNN_ATTR_ENGINECFG_ENGINE, engines...))
	plan := &Plan{Problem: problem, Engine: b.integer(engines[0], C.CUDNN_ATTR_ENGINE_GLOBAL_INDEX), handle: p.handle}
	plan.notes = b.notes(engines[0], C.CUDNN_ATTR_ENGINE_NUMERICAL_NOTE, C.CUDNN_TYPE_NUMERICAL_NOTE)
	behaviour := b.notes(engines[0], C.CUDNN_ATTR_ENGINE_BEHAVIOR_NOTE, C.CUDNN_TYPE_BEHAVIOR_NOTE)

	if !problem.allows(plan.Engine, plan.notes, behaviour) {
		return nil
	}
	plan.plan = b.build(C.CUDNN_BACKEND_EXECUTION_PLAN_DESCRIPTOR, p.target(C.CUDNN_ATTR_EXECUTION_PLAN_HANDLE,
		C.CUDNN_ATTR_EXECUTION_PLAN_DEVICEPROP, descriptors(C.CUDNN_ATTR_EXECUTION_PLAN_ENGINE_CONFIG, config))...)
	if plan.Workspace = b.integer(plan.plan, C.CUDNN_ATTR_EXECUTION_PLAN_WORKSPACE_SIZE); b.err != nil {
		return nil
	}
	return plan
}

// allows is the rule for an engine, given its numerical notes and those on its behaviour.
func (p Problem) allows(engine int, notes, behaviour []int32) bool {
	has := func(among ...int32) bool {
		return slices.ContainsFunc(notes, func(note int32) bool { return slices.Contains(among, note) })
	}
	switch {
	case engine == 0: // cuDNN's last resort, which takes any problem and is tuned for none
		return false
	case slices.Contains(behaviour, C.CUDNN_BEHAVIOR_NOTE_RUNTIME_COMPILATION): // the bits would depend on whether NVRTC is installed
		return false
	case has(C.CUDNN_NUMERICAL_NOTE_NONDETERMINISTIC, C.CUDNN_NUMERICAL_NOTE_DOWN_CONVERT_INPUTS,
		C.CUDNN_NUMERICAL_NOTE_REDUCED_PRECISION_REDUCTION, C.CUDNN_NUMERICAL_NOTE_WINOGRAD_TILE_13x13):
		return false
	case has(C.CUDNN_NUMERICAL_NOTE_TENSOR_CORE):
		return p.TensorCores
	default:
		return !p.TensorCores || !p.ReLU // a fusion is not worth the tensor cores
	}
}

// Execute queues the plan. It overwrites the result.
func (p *Plan) Execute(addresses [Tensors]uintptr, workspace uintptr) error {
	var ids []int
	var pointers []descriptor
	for t, at := range addresses {
		if p.Uses(Tensor(t)) {
			ids, pointers = append(ids, t), append(pointers, descriptor(at))
		}
	}
	var b builder
	pack := b.build(C.CUDNN_BACKEND_VARIANT_PACK_DESCRIPTOR, integers(C.CUDNN_ATTR_VARIANT_PACK_UNIQUE_IDS, ids...),
		array(C.CUDNN_ATTR_VARIANT_PACK_DATA_POINTERS, C.CUDNN_TYPE_VOID_PTR, pointers...),
		array(C.CUDNN_ATTR_VARIANT_PACK_WORKSPACE, C.CUDNN_TYPE_VOID_PTR, descriptor(workspace)))
	if b.err == nil {
		b.err = p.handle.execute(p.plan, pack)
	}
	return errors.Join(b.err, b.close())
}
