package config

import (
	"strings"
	"testing"
)

func TestDeviceNames(t *testing.T) {
	path := write(t, "model: mlc\ndata: mnist-sample\ntf32: true\n")
	for _, name := range []string{"auto", "cpu", "CUDA", "cuda:0", "cuda:12"} {
		c, _, err := Load(path, []string{"device=" + name})
		if err != nil || c.Device != strings.ToLower(name) || !c.TF32 {
			t.Fatalf("%s gave %+v, %v", name, c, err)
		}
		requireSame(t, mustLoad(t, string(c.YAML())), c)
	}
	for _, name := range []string{"gpu", "cuda:-1", "cuda:x", "cuda1", "cpu:0", "0", "cuda:99999999999999999999"} {
		if _, _, err := Load(path, []string{"device=" + name}); err == nil || !strings.Contains(err.Error(), "cuda:N") {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func TestChosenPrecision(t *testing.T) {
	path := write(t, "model: lenet\ndata: mnist-sample\n")
	for sets, want := range map[string]string{
		"optimizer.name=sgd":                 Float32,
		"tf32=true":                          TF32,
		"precision=tf32":                     TF32,
		"precision=bfloat16 tf32=true":       BFloat16,
		"precision=auto":                     Float32,
		"precision=auto tf32=true":           TF32,
		"precision=auto optimizer.name=auto": Float32,
		"precision=auto optimizer.name=adam": BFloat16,
		"precision=auto optimizer.name=sgd optimizer.tolerance=1e-3": Float32,
	} {
		c, _, err := Load(path, strings.Fields(sets))
		if err != nil {
			t.Fatal(err)
		}
		if got := c.ChosenPrecision(); got != want || !c.CuDNN || !c.Graphs {
			t.Errorf("%s gave %s, with %+v; want %s", sets, got, c.Hardware, want)
		}
	}
}
