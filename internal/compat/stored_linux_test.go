package compat

import (
	"maps"
	"os"
	"path"
	"strings"
	"syscall"
	"testing"
)

// pair is one project twice: with the released binary, and after an upgrade.
type pair struct {
	*testing.T
	released, present project
}

func upgrade(p project) pair { return pair{p.T, p, p.upgraded()} }

func (p pair) run(line string) {
	p.Helper()
	p.released.run(line)
	p.present.run(line)
}

func (p pair) wantSameOutput(line string, parse func(*testing.T, string) answers) {
	p.Helper()
	wantSame(p.T, line, parse(p.T, p.present.run(line)), parse(p.T, p.released.run(line)))
}

// wantSameFolder wants each file that the release wrote, and the same answers in those that scripts read.
func (p pair) wantSameFolder(folder string) {
	p.Helper()
	present := p.present.files(folder)
	for name := range p.released.files(folder) {
		if _, ok := present[name]; !ok && path.Base(name) != ".lock" {
			p.Errorf("%s is missing", name)
			continue
		}
		switch path.Base(name) {
		case "summary.json", "metrics.jsonl", "results.csv", "grid.json":
			wantSame(p.T, name, fromFile(p.T, p.present.path(name)), fromFile(p.T, p.released.path(name)))
		}
	}
}

// wantSameModel evaluates a run and predicts new samples. Neither may change the folder.
func (p pair) wantSameModel(run, samples string) {
	p.Helper()
	before := p.present.files(run)
	p.wantSameOutput("eval --json "+run, fromJSON)
	p.wantSameOutput("eval --json "+run+" "+samples, fromJSON)
	p.wantSameOutput("predict "+run+" "+samples, fromCSV)
	if !maps.Equal(before, p.present.files(run)) {
		p.Errorf("eval or predict changed %s", run)
	}
}

// wantReport looks only for curves and names, since a page is for people and may change.
func (p pair) wantReport(folder string, names ...string) {
	p.Helper()
	p.present.run("report " + folder + " --out page.html")
	page := read(p.T, p.present.path("page.html"))
	must(p.T, os.Remove(p.present.path("page.html")))
	for _, want := range append(names, "<svg", "</html>") {
		if !strings.Contains(page, want) {
			p.Errorf("the report on %s lacks %q", folder, want)
		}
	}
}

// resume runs a command with both binaries. The stored epochs must stay, and their seconds show if they do not.
func (p pair) resume(line, folder string) {
	p.Helper()
	stored := p.present.files(folder)
	p.run(line)
	for name, log := range stored {
		if path.Base(name) != "metrics.jsonl" {
			continue
		}
		first, _, _ := strings.Cut(log, "\n") // after a kill, later lines may be newer than the checkpoint
		if !strings.HasPrefix(read(p.T, p.present.path(name)), first) {
			p.Errorf("%s was trained again from the start", path.Dir(name))
		}
	}
	p.wantSameFolder(folder)
}

const (
	network = `layers: [conv: {outputs: 3, kernel: 3}, batchnorm, softplus, avgpool, flatten, dropout: 0.1, linear]
data: {name: images, train: photos, shape: 3x8x8, augment: true, validation: 8}
optimizer: {lr: 0.05, memory: 3}
batch: {size: 16, overlap: 0.25}
`
	digits = `model: lenet
data: {name: mnist-sample, limit: 60, test_limit: 20}
optimizer: {name: sgd, lr: 0.02, momentum: 0.9}
batch: 30
`
	logistic = `model: logistic
data: {name: libsvm, train: rows.svm, test: new.svm}
optimizer: {lr: 0.2, memory: 3}
batch: 40
`
	grid = `layers: [linear: 6, softplus, linear]
data: {name: csv, train: rows.csv, ignore: [id], validation: 30}
batch: 20
epochs: 4
threads: 1
grid: {optimizer.name: [adam, lbfgs], optimizer.lr: [0.003, 0.1], seed: [1, 2], halving: 2}
`
)

func TestReleasedRuns(t *testing.T) {
	begin(t)
	for name, c := range map[string]struct {
		config, initFrom string // one of them
		samples          string
		signal           syscall.Signal
	}{
		"network":         {config: network, samples: "new-photos", signal: syscall.SIGINT},
		"killed network":  {config: network, samples: "new-photos", signal: syscall.SIGKILL},
		"built-in model":  {config: digits, samples: "digits.csv", signal: syscall.SIGINT},
		"logistic":        {config: logistic, samples: "new.svm", signal: syscall.SIGINT},
		"logistic on CSV": {config: "model: logistic\ndata: {name: csv, train: rows.csv, ignore: [id]}\n", samples: "new.csv", signal: syscall.SIGINT},
		"CSV":             {initFrom: "rows.csv", samples: "new.csv", signal: syscall.SIGINT},
		"images":          {initFrom: "photos", samples: "new-photos", signal: syscall.SIGINT},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			old := newProject(t)
			old.write("digits.csv", digitRows())
			config := "run.yaml"
			if c.initFrom == "" {
				old.write(config, c.config)
			} else {
				old.run("init " + c.initFrom)
				config = strings.TrimSuffix(c.initFrom, ".csv") + ".yaml"
			}
			train := "train " + config + " --set epochs=8 --set threads=1 --resume --out "
			old.interrupt(train+"stored", "epoch 2/", c.signal)
			old.run(train + "finished")

			p := upgrade(old)
			for _, run := range []string{"stored", "finished"} {
				p.wantSameModel(run, c.samples)
				p.wantReport(run, run)
				p.resume(train+run, run)
			}
			p.wantSameModel("stored", c.samples)

			// Configs and weights keep their meaning in new runs too.
			p.run(train + "new")
			p.wantSameFolder("new")
			p.run("train finished/config.yaml --set epochs=2 --set init=finished/weights.safetensors --out tuned")
			p.wantSameFolder("tuned")
		})
	}
}

func TestReleasedGrid(t *testing.T) {
	begin(t)
	old := newProject(t)
	old.write("grid.yaml", grid)
	const search = "grid grid.yaml --jobs 1 --resume --out "
	old.interrupt(search+"stored", "trials go on", syscall.SIGINT)
	old.run(search + "finished")

	p := upgrade(old)
	const trial = "/lbfgs_lr-0.1_seed-1"
	for _, folder := range []string{"stored", "finished"} {
		p.wantSameModel(folder+trial, "new.csv")
		p.wantReport(folder, "adam", "lbfgs")
		p.resume(search+folder, folder)
	}
	p.wantSameModel("stored"+trial, "new.csv")
	p.run("train stored/best.yaml --out best")
	p.wantSameFolder("best")
	p.run(search + "new")
	p.wantSameFolder("new")
}
