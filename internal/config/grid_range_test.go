package config

import (
	"math"
	"slices"
	"strings"
	"testing"
)

func mustLoadGrid(t *testing.T, grid string, sets ...string) *Grid {
	t.Helper()
	g, warnings, err := LoadGrid(write(t, gridHead+grid), sets)
	if err != nil || warnings != nil {
		t.Fatalf("%s: %v, %v", grid, warnings, err)
	}
	return g
}

const randomGrid = " search: random\n trials: 16\n seed: [1, 2]\n optimizer.name: [lbfgs, adam]\n optimizer.scaling: [bb, alpha]\n" +
	" batch.size: {uniform: [10, 90]}\n optimizer.lr: {adam: {log: [1e-4, 1]}, other: {log: [2^-4, 1]}}\n"

func TestRandomSearchIsEvenEqualAndExtensible(t *testing.T) {
	g := mustLoadGrid(t, randomGrid)
	counts, decades := map[string]int{}, map[float64]int{}
	for _, c := range g.Trials {
		counts[c.Optimizer.Name]++
		if c.Optimizer.Name == "adam" && c.Seed == 1 {
			decades[math.Floor(math.Log10(c.Optimizer.LR))]++
		}
		if size := c.Batch.Size.Count; size < 10 || size > 90 {
			t.Errorf("the batch size is %d", size)
		}
	}
	if counts["lbfgs"] != 32 || counts["adam"] != 32 || decades[-4] != 4 || decades[-3] != 4 || decades[-2] != 4 || decades[-1] != 4 {
		t.Errorf("trials by optimizer %v, and rates by decade %v", counts, decades)
	}
	longer := strings.Split(varied(mustLoadGrid(t, randomGrid, "grid.trials=20", "grid.batch.size={uniform: [10, 90]}")), "; ")
	for trial := range strings.SplitSeq(varied(g), "; ") {
		if !slices.Contains(longer, trial) {
			t.Errorf("the longer search lacks %s", trial)
		}
	}
	if len(longer) != 80 || varied(g) == varied(mustLoadGrid(t, randomGrid, "grid.search_seed=2")) {
		t.Errorf("the longer search has %d trials, or the seed changes nothing", len(longer))
	}
	if n := len(mustLoadGrid(t, randomGrid, "grid.compare=[optimizer, optimizer.scaling]").Trials); n != 3*32 {
		t.Errorf("three methods have %d trials", n)
	}
	if n := len(mustLoadGrid(t, " search: random\n optimizer.lr: [1, 2, 3]").Trials); n != 3 {
		t.Errorf("three settings make %d trials", n)
	}
}

func TestRangesWithPointsAreLists(t *testing.T) {
	for grid, want := range map[string]string{
		" optimizer.lr: {log: [2^-10, 2^-6], points: 3}":  "0.0009765625; 0.00390625; 0.015625",
		" optimizer.lr: {log: [1e-2, 1], points: 5}":      "0.01; 0.0316; 0.1; 0.316; 1",
		" optimizer.memory: {uniform: [1, 4], points: 3}": "1; 3; 4",
		" batch.size: {uniform: [1%, 2%], points: 3}":     "1%; 1.5%; 2%",
	} {
		if got := varied(mustLoadGrid(t, grid)); got != want {
			t.Errorf("%s: got %s", grid, got)
		}
	}
}

func TestSpansWidenOneOptimizer(t *testing.T) {
	const grid = " optimizer: [sgd, adam]\n optimizer.lr: [2^-2, 2^-4]\n optimizer.momentum: [0, 0.5, 0.9]\n batch.size: [10, 20]\n"
	spans := mustLoadGrid(t, grid).Spans
	if want := (Span{"sgd", "optimizer.lr", 0.0625, 0.25, "grid.optimizer.lr.sgd=[0.015625, 2^-4, 2^-2]", "grid.optimizer.lr.sgd=[2^-4, 2^-2, 1]"}); spans[0] != want {
		t.Errorf("got %+v", spans[0])
	}
	if momentum := spans[1]; momentum.Lower != "" || !strings.HasSuffix(momentum.Higher, "0.9, 0.99]") {
		t.Errorf("got %+v", momentum)
	}
	if n := len(mustLoadGrid(t, grid, spans[0].Lower, spans[1].Higher).Trials); n != 3*4*2+2*2 {
		t.Errorf("the wider grid has %d trials", n)
	}
	span := mustLoadGrid(t, " search: random\n optimizer.lr: {log: [1e-4, 1]}").Spans[0]
	if span.Higher != "grid.optimizer.lr.lbfgs={log: [0.0001, 100]}" || !(math.Abs(span.Low-math.Pow(10, -3.6)) < 1e-12) {
		t.Errorf("got %+v", span)
	}
}

func TestRangeAndOptionFaultsAreNamed(t *testing.T) {
	for grid, want := range map[string]string{
		" optimizer.lr: {log: [0.1, 1]}":                 `line 4: optimizer.lr is a range`,
		" l2: {log: [0, 1]}":                             "cannot hold 0",
		" l2: {log: [1/n, 1]}":                           "no number",
		" l2: {uniform: [2, 1]}":                         "lower end to the higher",
		" l2: {uniform: 1}":                              "its two ends",
		" l2: {uniform: [-1, 1]}":                        "must be a number ≥ 0",
		" l2: {log: [1, 2], step: 1}":                    `has "step"`,
		" batch.size: {log: [1%, 20]}":                   "only one end",
		" seed: {uniform: [1, 9]}":                       "cannot have a range",
		" optimizer.lr.adma: [1]":                        "did you mean adam",
		" search: random\n trials: 1\n l2: [1, 2, x, 3]": `l2 is "x"`,
		" seed: [1]\n compare: [scaling]":                `line 5: unknown key "scaling" in grid.compare`,
		" seed: [1]\n compare: seed":                     "makes no method",
		" seed: [1]\n confirm: 1":                        "at least 2 seeds",
		" seed: [1]\n rank_by: seconds_to_target":        "needs grid.target",
	} {
		if _, _, err := LoadGrid(write(t, gridHead+grid), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", grid, err, want)
		}
	}
}
