package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"runtime/pprof"
	"time"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/study/timing"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
)

const (
	workerArgument = "worker"

	learningRate = 1.0 / 1024 // so short that the weights stay ordinary numbers, however long the run
	memory       = 10
)

// unit does one step, or one pass of evaluation, to its end, and returns how many samples that took.
type unit func() (samples int, err error)

// work is nntrain's side of the race.
func work(encodedJob string, orders io.Reader, out io.Writer) (err error) {
	var j job
	if err := json.Unmarshal([]byte(encodedJob), &j); err != nil {
		return err
	}
	hardware := config.UsualHardware(j.Device, j.Threads)
	if j.Precision == config.BFloat16 {
		hardware.Precision = j.Precision
	}
	dev, err := run.OpenHardware(hardware)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dev.Close()) }()
	do, hello, err := prepare(j, dev)
	if err != nil {
		return err
	}
	if j.Profile != "" {
		file, createErr := os.Create(j.Profile)
		if createErr != nil {
			return createErr
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}

	answers := json.NewEncoder(out)
	hello.Version = fmt.Sprintf("nntrain with %s on %s", runtime.Version(), dev.Name())
	if err := answers.Encode(hello); err != nil {
		return err
	}
	for lines := bufio.NewScanner(orders); lines.Scan(); {
		rate, err := timeRound(do, j.Seconds)
		if err != nil {
			return err
		}
		if err := answers.Encode(rate); err != nil {
			return err
		}
	}
	return nil
}

func timeRound(do unit, seconds float64) (rate float64, err error) {
	for start, total := time.Now(), 0; ; {
		samples, err := do()
		if err != nil {
			return 0, err
		}
		total += samples
		if elapsed := time.Since(start).Seconds(); elapsed > seconds {
			return float64(total) / elapsed, nil
		}
	}
}

func prepare(j job, dev device.Device) (do unit, hello greeting, err error) {
	picked, err := pick(tasks, j.Task)
	if err != nil {
		return nil, hello, err
	}
	net, err := picked[0].network()
	if err != nil {
		return nil, hello, err
	}
	options := program.Options{MaxSegment: j.Batch, Seed: 1}
	if j.Mode == modeEval {
		options.MaxSegment, options.FixedWeights, dev = 0, j.FixedWeights, batchLimit{dev, j.Batch}
	}
	compiled, err := program.Compile(net, dev, options)
	if err != nil {
		return nil, hello, err
	}
	set := dataset.FromData(timing.RandomImages(j.Rows, j.Shape, classes))
	objective, err := compiled.Bind(set)
	if err != nil {
		return nil, hello, err
	}
	hello = greeting{Parameters: net.Parameters(), Operations: directOperations(compiled.Graph)}
	w := dev.New(compiled.Parameters())
	compiled.Initialize(w)
	if j.Mode == modeEval {
		return func() (int, error) {
			accuracy := metrics.New(nil)
			_, _, err := objective.Measure(context.Background(), w, func(first int, outputs []float32) { accuracy.Add(first, outputs, classes, set.Targets) })
			return j.Rows, err
		}, hello, nil
	}

	settings := optim.Settings{Method: string(j.Mode), Rate: learningRate, Memory: memory, Cautious: 1e-2, BatchSize: j.Batch, Steps: 1e9}
	if j.Mode == modeAdam {
		// That of auto. Both then stay near the start, with equally many active units for the sparse backward pass.
		settings.Warmup = 0.05
	}
	optimizer, err := optim.NewStepper(objective, w, settings)
	if err == nil && j.Mode == modeLBFGS {
		err = fillMemory(optimizer)
	}
	return func() (int, error) {
		return j.Batch, errors.Join(optimizer.Step(), dev.Wait())
	}, hello, err
}

// batchLimit keeps evaluation from taking more samples at a time than its rival gets.
type batchLimit struct {
	device.Device
	rows int
}

func (d batchLimit) MicroBatch(sampleBytes int) int {
	return min(d.rows, d.Device.MicroBatch(sampleBytes))
}

// fillMemory steps until L-BFGS holds all its pairs, as a step costs less before that.
func fillMemory(optimizer core.Stepper) error {
	const patience = 50 * memory
	for range patience {
		if err := optimizer.Step(); err != nil {
			return err
		}
		if p := optimizer.Progress(); p.Steps-1-p.PairsSkipped >= memory {
			return nil
		}
	}
	return fmt.Errorf("L-BFGS stored fewer than %d pairs in %d steps", memory, patience)
}
