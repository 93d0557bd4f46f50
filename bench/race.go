package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/nntrain/nntrain/data"
)

// A worker gets a job as its last argument, sets it up and prints a greeting. Then, for each line of its input,
// it runs a round and prints the samples a second. All three are JSON.
type job struct {
	Task         string
	Shape        data.Shape
	Rows         int // a multiple of Batch
	Batch        int
	Threads      int
	Device       string
	Precision    string // on a GPU: float32, default or bfloat16
	Mode         mode
	Seconds      float64 // the least length of a round
	ChannelsLast bool    // for PyTorch
	FixedWeights bool    // for nntrain, which then prepares them once, as for predictions
	Profile      string  // for nntrain
}

type greeting struct {
	Version    string
	Parameters int
	Operations float64 // a sample; only nntrain counts them
}

type mode string

const (
	modeSGD   mode = "sgd"
	modeLBFGS mode = "lbfgs"
	modeAdam  mode = "adam"
	modeAuto  mode = "auto"
	modeEval  mode = "eval"
	modeONNX  mode = "onnx"
)

// settle lets the threads of the last contender stop spinning before the next one starts.
const settle = 50 * time.Millisecond

// contender is a worker to start.
type contender struct {
	variant string // tells one PyTorch from another
	program string // empty for this one
	args    []string
	env     []string
	job     job
}

// result is what one contender did.
type result struct {
	greeting
	variant   string
	rates     []float64 // samples a second, by round
	peakBytes int64     // resident; 0 where the system does not tell
}

// race runs the contenders in turn, round after round.
func race(contenders []contender, rounds int) (results []result, err error) {
	var workers []*worker
	defer func() {
		for _, w := range workers {
			err = errors.Join(err, w.stop())
		}
	}()
	for _, c := range contenders {
		w, err := c.start()
		if err != nil {
			return nil, err
		}
		workers = append(workers, w)
	}
	results = make([]result, len(workers))
	for i, w := range workers {
		results[i].variant = contenders[i].variant
		if err := w.answers.Decode(&results[i].greeting); err != nil {
			return nil, fmt.Errorf("%s did not start: %w", w.cmd.Path, err)
		}
		if a, b := results[0].Parameters, results[i].Parameters; a != b {
			return nil, fmt.Errorf("the networks differ: %d parameters against %d", a, b)
		}
	}
	for round := range 1 + rounds {
		for i, w := range workers {
			if len(results[i].rates) < round || round == 2 && i > 0 && isOutrun(results[i], results[1:]) {
				continue
			}
			rate, err := w.round()
			if err != nil {
				return nil, fmt.Errorf("%s stopped: %w", w.cmd.Path, err)
			}
			results[i].rates = append(results[i].rates, rate)
		}
	}
	for i, w := range workers {
		results[i].rates = results[i].rates[1:] // the first round was the warm-up
		results[i].peakBytes = peakResident(w.cmd.Process.Pid)
	}
	return slices.DeleteFunc(results, func(r result) bool { return len(r.rates) < rounds }), nil
}

// isOutrun reports whether, in the first round after the warm-up, a rival was so slow that it need not go on.
func isOutrun(r result, rivals []result) bool {
	return slices.ContainsFunc(rivals, func(other result) bool { return r.rates[1] < 0.75*other.rates[1] })
}

// worker is a contender's running process.
type worker struct {
	cmd     *exec.Cmd
	orders  io.WriteCloser
	answers *json.Decoder
}

func (c contender) start() (*worker, error) {
	encoded, err := json.Marshal(c.job)
	if err != nil {
		return nil, err
	}
	if c.program == "" {
		if c.program, err = os.Executable(); err != nil {
			return nil, err
		}
	}
	cmd := exec.Command(c.program, slices.Concat(c.args, []string{string(encoded)})...)
	cmd.Stderr = os.Stderr
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "MALLOC_") })
	cmd.Env = append(cmd.Env, c.env...)
	for _, name := range []string{"GOMAXPROCS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"} {
		cmd.Env = append(cmd.Env, fmt.Sprint(name, "=", c.job.Threads))
	}
	orders, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	answers, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	return &worker{cmd, orders, json.NewDecoder(answers)}, cmd.Start()
}

func (w *worker) round() (rate float64, err error) {
	time.Sleep(settle)
	if _, err := fmt.Fprintln(w.orders); err != nil {
		return 0, err
	}
	err = w.answers.Decode(&rate)
	return rate, err
}

func (w *worker) stop() error { return errors.Join(w.orders.Close(), w.cmd.Wait()) }
