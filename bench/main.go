// Bench times nntrain and PyTorch side by side, and prints Markdown tables.
//
//	go run ./bench -python venv/bin/python
//	go run ./bench -tasks dnn-relu,lenet -batches 100,500 -measures train,eval -avx2
//	go run ./bench -measures lbfgs,threads
//	go run ./bench -measures train,eval,lbfgs,auto -against ./released-bench
//	go run -tags nvidia ./bench -device cuda
//	go run ./bench -tasks vgg11 -alone -cpuprofile cpu.prof
//
// Each contender runs in a process of its own. After a warm-up they take turns, a round each, so that a change in
// the machine's speed hits all of them. A figure is the median of the rounds.
//
// PyTorch runs in eager mode, in four processes at once: NCHW and channels-last, each with glibc's default
// allocator and with one that keeps its memory. The fastest counts. It reads slices of a ready float tensor, while
// nntrain shuffles, gathers and standardises bytes as it does in training. The pixels and labels are random.
//
// On a GPU, PyTorch tunes its convolutions, and both sides wait for the end of each step. By default nntrain is in
// float32, and PyTorch's convolutions in TF32; bfloat16 is PyTorch's autocast.
package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"
)

// options are the command's flags.
type options struct {
	tasks            []task
	measures         []measure
	batches, threads []int

	rounds      int
	round       time.Duration
	python      string
	against     string
	device      string
	precision   string
	avx2, alone bool
	cpuProfile  string
}

func main() {
	var err error
	if len(os.Args) == 3 && os.Args[1] == workerArgument {
		err = work(os.Args[2], os.Stdin, os.Stdout)
	} else {
		err = compare(os.Args[1:], os.Stdout)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func compare(args []string, out io.Writer) error {
	o, err := parseFlags(args)
	if err != nil {
		return err
	}
	var all []result
	for _, m := range o.measures {
		if o.against != "" {
			m.subject, m.rival, m.rivals = "this build", "the other", otherBuild
		}
		printHeading(out, m, o.alone)
		for _, j := range o.jobs() {
			results, err := race(m.contenders(j, o), o.rounds)
			if err != nil {
				return fmt.Errorf("%s, %s at batch %d: %w", m.name, j.Task, j.Batch, err)
			}
			peak := 0.0
			if j.Device == "cpu" {
				peak = measurePeak(j.Threads, o.avx2)
			}
			printRow(out, j, results, peak)
			all = append(all, results...)
		}
		fmt.Fprintln(out)
	}
	printSetting(out, o, all)
	return nil
}

// jobs are the rows of each table.
func (o options) jobs() []job {
	var jobs []job
	for _, t := range o.tasks {
		for _, batch := range o.batches {
			batch = cmp.Or(batch, t.batch)
			for _, threads := range o.threads {
				jobs = append(jobs, job{
					Task: t.name, Shape: t.shape, Rows: batch * max(2, t.rows/batch), Batch: batch, Threads: threads,
					Device: o.device, Precision: o.precision, Mode: modeSGD, Seconds: o.round.Seconds(),
				})
			}
		}
	}
	return jobs
}

func parseFlags(args []string) (options, error) {
	var o options
	flags := flag.NewFlagSet("bench", flag.ExitOnError)
	taskList := flags.String("tasks", "all", "all, or some of "+names(tasks))
	measureList := flags.String("measures", "train", "all, or some of "+names(measures))
	batchList := flags.String("batches", "", "batch sizes, with commas between; by default 500, and 32 for photos")
	threadList := flags.String("threads", strconv.Itoa(runtime.GOMAXPROCS(0)), "thread counts, with commas between")
	flags.IntVar(&o.rounds, "rounds", 5, "timed rounds of each contender")
	flags.DurationVar(&o.round, "round", 400*time.Millisecond, "the least length of a round")
	flags.StringVar(&o.python, "python", "python3", "a Python that has torch")
	flags.StringVar(&o.against, "against", "", "race another build of this `program`, such as a release's, in place of the usual rivals")
	flags.StringVar(&o.device, "device", "cpu", "cpu, or with the tag nvidia, cuda or cuda:N")
	flags.StringVar(&o.precision, "precision", "float32", "on a GPU: float32 or bfloat16 for both sides, or default for each one's own")
	flags.BoolVar(&o.avx2, "avx2", os.Getenv("NNTRAIN_CPU") == "avx2", "hold nntrain, ATen, oneDNN and MKL to AVX2")
	flags.BoolVar(&o.alone, "alone", false, "time nntrain with nothing beside it")
	flags.StringVar(&o.cpuProfile, "cpuprofile", "", "write a profile of nntrain to this `file`; implies -alone")
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	o.alone = o.alone || o.cpuProfile != ""

	var errs [4]error
	o.tasks, errs[0] = pick(tasks, *taskList)
	o.measures, errs[1] = pick(measures, *measureList)
	if o.batches = []int{0}; *batchList != "" {
		o.batches, errs[2] = parseCounts(*batchList)
	}
	o.threads, errs[3] = parseCounts(*threadList)
	switch err := errors.Join(errs[:]...); {
	case err != nil:
		return o, err
	case flags.NArg() > 0:
		return o, fmt.Errorf("%q is not a flag", flags.Arg(0))
	case o.device != "cpu" && !strings.HasPrefix(o.device, "cuda"):
		return o, fmt.Errorf("-device %q is not cpu, cuda or cuda:N", o.device)
	case !slices.Contains([]string{"float32", "default", "bfloat16"}, o.precision):
		return o, fmt.Errorf("-precision %q is not float32, default or bfloat16", o.precision)
	case o.rounds < 1:
		return o, errors.New("-rounds must be at least 1")
	case o.cpuProfile != "" && len(o.jobs())*len(o.measures) > 1:
		return o, errors.New("-cpuprofile needs one task, measure, batch size and thread count")
	}
	return o, nil
}

func names[T fmt.Stringer](all []T) string {
	var list []string
	for _, item := range all {
		list = append(list, item.String())
	}
	return strings.Join(list, ",")
}

// pick returns the items that a list names.
func pick[T fmt.Stringer](all []T, list string) ([]T, error) {
	if list == "all" {
		return all, nil
	}
	var picked []T
	for name := range strings.SplitSeq(list, ",") {
		i := slices.IndexFunc(all, func(item T) bool { return item.String() == name })
		if i < 0 {
			return nil, fmt.Errorf("%q is not one of %s", name, names(all))
		}
		picked = append(picked, all[i])
	}
	return picked, nil
}

func parseCounts(list string) ([]int, error) {
	var counts []int
	for text := range strings.SplitSeq(list, ",") {
		n, err := strconv.Atoi(text)
		if err != nil || n < 1 {
			return nil, fmt.Errorf("%q is not a positive whole number", text)
		}
		counts = append(counts, n)
	}
	return counts, nil
}
