//go:build !nvidia

package run

import (
	"strings"
	"testing"
)

func TestDevicesOfTheCPUBuild(t *testing.T) {
	_, err := OpenDevice("cuda:1", 1)
	wantInputError(t, err, "no CUDA support")

	dev, err := OpenDevice("auto", 1)
	must(t, err)
	if !strings.HasPrefix(dev.Name(), "cpu") {
		t.Errorf("auto took %s", dev.Name())
	}
	must(t, dev.Close())
}
