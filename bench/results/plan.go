package main

import (
	"math"

	"github.com/nntrain/nntrain/optim"
)

const seeds = 3 // from 1

// The methods' names, as the page has them.
const (
	kroneckerName = "Kronecker"
	bbName        = "L-BFGS, `bb`"
	alphaName     = "L-BFGS, `alpha`"
	sgdName       = "SGD"
	adamName      = "AdamW"
	soapName      = "SOAP"
	muonName      = "Muon"
	autoName      = "`auto`"
)

// The tables that a task can be in.
type group int

const (
	tunedOn group = iota // the constants were chosen on these
	unseen
	ablation
	images
)

// task is a row of the page.
type task struct {
	Name, Model string
	source
	Group            group
	Batch, Gradients int
	methods          []method
}

// method is an optimizer, and where its search starts.
type method struct {
	name     string
	settings optim.Settings

	start      choice
	tries      int // the most settings in the search; 0 for a method that runs with its defaults
	leastBatch int // if not 0, the search also varies the batch
}

// choice is a point of a search: a learning rate that is a power of 2, and a batch size.
type choice struct{ exponent, batch int }

var (
	kronecker = method{name: kroneckerName, settings: optim.Settings{Scaling: "kronecker"}}
	auto      = method{name: autoName, settings: optim.Settings{Method: "auto"}}
)

// peer is a method with a warm-up and a linear decay.
func peer(name string, exponent, tries int, decay float64) method {
	s := optim.Settings{Schedule: "linear", Warmup: 0.05, WeightDecay: decay}
	s.Method = map[string]string{adamName: "adam", soapName: "soap", muonName: "muon"}[name]
	return method{name: name, settings: s, start: choice{exponent: exponent}, tries: tries}
}

// paper is a method with a constant learning rate, as the paper has it.
func paper(name string, exponent, tries int) method {
	s := map[string]optim.Settings{
		bbName: {Cautious: 1e-2}, alphaName: {Scaling: "alpha", Cautious: 1e-2}, sgdName: {Method: "sgd"},
	}[name]
	return method{name: name, settings: s, start: choice{exponent: exponent}, tries: tries}
}

// ablations each take one part from the default.
func ablations() []method {
	without := func(name string, s optim.Settings) method {
		s.Scaling = "kronecker"
		return method{name: name, settings: s}
	}
	return []method{
		kronecker,
		without("no pairs", optim.Settings{Cautious: 1e30}), // skipping them all keeps y, and so the momentum
		without("no pairs or momentum", optim.Settings{Memory: optim.None}),
		without("naive pairs", optim.Settings{Pairs: "naive"}),
		without("no growth", optim.Settings{Growth: "noise"}),
		without("a full batch", optim.Settings{BatchSize: math.MaxInt32}),
		{name: "`bb` for the factors", settings: optim.Settings{Memory: 50, Overlap: 0.4, Cautious: optim.None, LineSearch: "backtrack", Growth: "schedule"}},
	}
}

// allTasks are in the order in which they run.
func allTasks() []task {
	smooth := func(g group, data string, gradients, adamExponent int) task {
		adam, soap := peer(adamName, adamExponent, 12, 0), peer(soapName, -6, 15, 0)
		adam.start.batch, adam.leastBatch, soap.leastBatch = 125, 31, 125
		t := task{Name: data, Model: smoothModel, source: source{Data: data}, Group: g, Batch: 500, Gradients: gradients}
		if t.methods = []method{kronecker, adam, soap}; g == ablation {
			t.Name, t.methods = data+"-ablation", ablations()
		}
		return t
	}
	image := func(model string, s source, batch, gradients int, peers ...method) task {
		return task{
			Name: s.Data + "-" + model, Model: model, source: s, Group: images, Batch: batch, Gradients: gradients,
			methods: append([]method{kronecker}, peers...),
		}
	}
	const million = 1_000_000
	mnist := source{Data: "mnist", Validation: 3000}
	return []task{
		smooth(tunedOn, "wave", 3*million, -6), smooth(tunedOn, "naval", 3*million, -7), smooth(tunedOn, "kin40k", 3*million, -6),
		smooth(ablation, "wave", million, 0), smooth(ablation, "naval", million, 0), smooth(ablation, "kin40k", million, 0),
		smooth(unseen, "borehole", million, -6), smooth(unseen, "piston", million, -6), smooth(unseen, "wing-weight", million, -6),
		smooth(unseen, "arm", million, -6), smooth(unseen, "noisy-wave", million, -6), smooth(unseen, "power", million, -6),
		image("mlc", mnist, 4000, 600_000,
			paper(bbName, -2, 5), paper(alphaName, -1, 5), paper(sgdName, -1, 5), peer(adamName, -3, 5, 0.3), auto),
		image("dnn-relu", mnist, 500, 30_000, paper(bbName, -1, 5), paper(alphaName, -4, 5), peer(adamName, -8, 5, 0.1), auto),
		image("dnn-softplus", mnist, 500, 30_000, paper(bbName, -2, 5), paper(alphaName, -6, 5), peer(adamName, -10, 5, 1), auto),
		image("lenet", source{Data: "cifar10", Validation: 2500}, 500, 250_000,
			paper(bbName, -2, 5), paper(alphaName, -2, 5), peer(adamName, -6, 5, 0), peer(muonName, -5, 5, 0.3), auto, peer(soapName, -6, 5, 0.3)),
		image("vgg11", source{Data: "cifar10", Rows: 5500, TestRows: 1000, Validation: 500}, 100, 5000,
			paper(bbName, -3, 5), peer(adamName, -12, 5, 0.1), paper(alphaName, -4, 5)),
	}
}

// trial is a run of a fraction of the task's sample gradients.
func (t task) trial(m method, c choice, seed int, fraction float64) trial {
	s := m.settings
	if s.Seed = uint64(seed); s.BatchSize == 0 {
		s.BatchSize = c.batch
	}
	if m.tries > 0 {
		s.Rate = math.Ldexp(1, c.exponent)
	}
	return trial{Model: t.Model, source: t.source, Settings: s, Gradients: max(c.batch, int(fraction*float64(t.Gradients)))}
}
