package cli

import (
	"strings"
	"testing"
)

const normalisingConfig = `layers: [flatten, linear: 8, batchnorm, relu, dropout: 0.2, linear]
data: {name: mnist-sample, limit: 600, test_limit: 10}
batch: {size: 100}
epochs: 1
threads: 1
`

func TestDiagnoseCommand(t *testing.T) {
	w := newWorkspace(t)
	const line = "diagnose c.yaml --sizes 50,4000 --repeats 3 --epochs 0,1 --format svg --out "
	wantText(t, w.run(line+"d", 0, "one full batch"), "After 1 epoch of Adam", "every point: 400 (the full batch)")
	wantText(t, w.read("d/curvature.svg"), "At the start")
	table := w.read("d/curvature.csv")
	if rows := strings.Count(table, "\n"); rows != 1+2*(3+1) {
		t.Errorf("the CSV has %d rows", rows)
	}
	w.run(line+"d", 2, "new or empty folder")
	w.run(line+"again", 0, "")
	if w.read("again/curvature.csv") != table {
		t.Error("the same command gave other numbers")
	}
	w.run("diagnose c.yaml --step-length 1e-9", 1, "rounding drowns")
	for _, flag := range []string{"--sizes 0", "--repeats 0", "--overlap 2", "--epochs -1", "--step-length NaN", "--cosine 1", "--format gif"} {
		w.run("diagnose c.yaml "+flag, 2, strings.Fields(flag)[0]+" is")
	}
}

func TestDiagnoseASavedRunWithBatchNorm(t *testing.T) {
	w := newWorkspace(t)
	w.write("n.yaml", normalisingConfig)
	w.run("train n.yaml --out run", 0, "")
	const flags = " --sizes 50 --repeats 2 --epochs 0 --format svg --out "
	wantText(t, w.run("diagnose --run run"+flags+"saved", 0, ""), "At the saved weights")
	w.run("diagnose n.yaml --set init=run/weights.safetensors"+flags+"init", 0, "")
	if w.read("saved/curvature.csv") != w.read("init/curvature.csv") {
		t.Error("--run did not measure at the run's weights")
	}
	w.run("diagnose run", 2, "put --run before it")
}

func TestBenchCommand(t *testing.T) {
	w := newWorkspace(t)
	w.write("n.yaml", normalisingConfig)
	const line = "bench mlc n.yaml --device cpu --max-batch 4 --time 1ms --plot b.svg"
	wantText(t, w.run(line, 0, ""), "relative to 1", "relative to 2", "\n      4 ")
	wantText(t, w.read("b.svg"), "n.yaml (relative to 2 samples)")
	w.run(line, 2, "does not exist yet")
	wantText(t, w.run("bench logistic --max-batch 2 --time 1ms", 0, ""), "relative to 1")
	w.run("bench mlc vgg12", 2, "vgg11")
}
