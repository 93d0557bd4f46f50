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
