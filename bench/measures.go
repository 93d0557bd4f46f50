package main

import (
	_ "embed"
	"slices"
)

//go:embed peer.py
var peerScript string

// measure is one table: nntrain doing something, against the fastest of some rivals.
type measure struct {
	name, title    string
	mode           mode
	subject, rival string // column headings
	rivals         func(j job, o options) []contender
}

func (m measure) String() string { return m.name }

var measures = []measure{
	{"train", "SGD training steps", modeSGD, "nntrain", "PyTorch", pytorchVariants},
	{"eval", "Evaluation", modeEval, "nntrain", "PyTorch", pytorchVariants},
	{"predict", "Evaluation, against ONNX Runtime", modeEval, "nntrain", "ONNX Runtime", onnxRuntime},
	{"lbfgs", "L-BFGS steps with all 10 pairs stored, against SGD steps", modeLBFGS, "L-BFGS", "SGD", nntrainIn(modeSGD)},
	{"auto", "Steps of auto, against Adam's", modeAuto, "auto", "Adam", nntrainIn(modeAdam)},
	{
		"threads", "SGD training steps on several threads, against one", modeSGD, "several", "one",
		func(j job, o options) []contender {
			j.Threads = 1
			return []contender{nntrain(j, o)}
		},
	},
}

// contenders are the subject, and then its rivals.
func (m measure) contenders(j job, o options) []contender {
	j.Mode, j.Profile, j.FixedWeights = m.mode, o.cpuProfile, m.name == "predict"
	if o.alone {
		return []contender{nntrain(j, o)}
	}
	return append([]contender{nntrain(j, o)}, m.rivals(j, o)...)
}

func nntrainIn(m mode) func(job, options) []contender {
	return func(j job, o options) []contender {
		j.Mode = m
		return []contender{nntrain(j, o)}
	}
}

func otherBuild(j job, o options) []contender {
	c := nntrain(j, o)
	c.program = o.against
	return []contender{c}
}

func nntrain(j job, o options) contender {
	c := contender{job: j, args: []string{workerArgument}}
	if o.avx2 {
		c.env = []string{"NNTRAIN_CPU=avx2"}
	}
	return c
}

func onnxRuntime(j job, o options) []contender {
	j.Mode = modeONNX
	return []contender{{program: o.python, args: []string{"-c", peerScript}, job: j}}
}

func pytorchVariants(j job, o options) []contender {
	var held []string
	if o.avx2 {
		held = []string{"ATEN_CPU_CAPABILITY=avx2", "ONEDNN_MAX_CPU_ISA=AVX2", "MKL_ENABLE_INSTRUCTIONS=AVX2"}
	}
	// By default glibc hands large blocks back after each step, and PyTorch pays for the page faults.
	keepMemory := slices.Concat(held, []string{"MALLOC_MMAP_MAX_=0", "MALLOC_TRIM_THRESHOLD_=8000000000"})
	last := j
	last.ChannelsLast = true
	args := []string{"-c", peerScript}
	if j.Device != "cpu" {
		return []contender{{"NCHW", o.python, args, nil, j}, {"channels-last", o.python, args, nil, last}}
	}
	return []contender{
		{"NCHW", o.python, args, held, j},
		{"NCHW, memory kept", o.python, args, keepMemory, j},
		{"channels-last", o.python, args, held, last},
		{"channels-last, memory kept", o.python, args, keepMemory, last},
	}
}
