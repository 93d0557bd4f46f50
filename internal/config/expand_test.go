package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func expand(t *testing.T, sets ...string) (*Grid, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "c.yaml")
	if err := os.WriteFile(path, []byte("model: mlc\ndata: mnist-sample\noptimizer: {lr: 0.25}\ngrid: {seed: [1, 2]}"), 0o666); err != nil {
		t.Fatal(err)
	}
	g, _, err := LoadGrid(path, sets)
	return g, err
}

func TestTheLaterSetWins(t *testing.T) {
	for sets, want := range map[string]int{
		"optimizer=null grid.optimizer.lr=[1,0.5] grid.seed=[1,2]": 4,
		"optimizer.lr=2 grid.optimizer.lr=[1,0.5]":                 4,
		"grid.optimizer.lr=[1,0.5] optimizer.lr=2 grid.seed=[1,2]": 2,
		"steps=5 grid.epochs=[1,2,3]":                              6,
		"grid.epochs=[1,2,3] steps=5":                              2,
		"grid.epochs=[1,2,3] steps=null":                           6,
	} {
		if g, err := expand(t, strings.Fields(sets)...); err != nil || len(g.Trials) != want {
			t.Errorf("%s: got %+v, %v, want %d trials", sets, g, err, want)
		}
	}
}

func TestUnusedListsAreCheckedButNotMultiplied(t *testing.T) {
	list := func(n int) string {
		values := make([]string, n)
		for i := range values {
			values[i] = fmt.Sprint(i + 1)
		}
		return "[" + strings.Join(values, ",") + "]"
	}
	sets := []string{"optimizer.name=sgd", "grid.optimizer.memory=" + list(100), "grid.optimizer.cautious=" + list(100), "grid.optimizer.h0=" + list(10)}
	const combinations = 200_000
	if allocations := testing.AllocsPerRun(1, func() {
		if g, err := expand(t, sets...); err != nil || len(g.Trials) != 2 {
			t.Errorf("got %+v, %v", g, err)
		}
	}); allocations > combinations {
		t.Errorf("%.0f allocations suggest that each combination was resolved", allocations)
	}
	if _, err := expand(t, append(sets, "grid.optimizer.memory=[1, -1]")...); err == nil {
		t.Error("a bad value was accepted")
	}
}

func TestOnlyLikeKeysAreSuggested(t *testing.T) {
	for key, want := range map[string]string{
		"verbosity":       "it must be model, layers, ",
		"optimizer.alpha": "it must be name, lr, ",
		"optimizer.lrr":   `key is "optimizer.lr"`,
		"optim.momentun":  `key is "optimizer.momentum"`,
		"data.valid":      `key is "data.validation"`,
	} {
		if _, err := expand(t, key+"=1"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", key, err)
		}
	}
}
