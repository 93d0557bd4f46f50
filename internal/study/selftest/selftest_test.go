package selftest

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/device/devicetest"
)

type renamed struct {
	device.Device
	name string
}

func (r renamed) Name() string { return r.name }

func smallSuite(deviceName string) Suite {
	return Suite{
		Open:     func() (device.Device, error) { return renamed{cpu.New(1), deviceName}, nil },
		Checks:   slices.DeleteFunc(devicetest.Checks(), func(c devicetest.Check) bool { return c.Name != "patches" && c.Name != "pooling ties" }),
		Networks: Networks()[:1],
		Batch:    8,
	}
}

func TestReport(t *testing.T) {
	for name, want := range map[string]string{
		"cpu":               `(?s)^device: cpu\n\nok    patches\n.*All 2 checks passed.*batch 8:\nmlc +[1-9]\d* samples/s\n$`,
		"cuda:0 (emulated)": `batch 2:\nmlc +\d+ samples/s \(meaningless`,
	} {
		var out strings.Builder
		if err := smallSuite(name).Run(t.Context(), &out); err != nil || !regexp.MustCompile(want).MatchString(out.String()) {
			t.Errorf("%s: error %v, and the report\n%s", name, err, &out)
		}
	}
}

func TestFailedCheckIsNamedAndNothingIsTimed(t *testing.T) {
	suite := smallSuite("cpu")
	suite.Checks[0].Run = func(device.Device) error { return errors.New("off by one") }
	var out strings.Builder
	err := suite.Run(t.Context(), &out)
	if err == nil || !strings.Contains(err.Error(), "1 of 2 checks failed") {
		t.Errorf("the error is %v", err)
	}
	if !strings.HasSuffix(out.String(), "FAIL  patches: off by one\nok    pooling ties\n") {
		t.Errorf("the report is\n%s", &out)
	}
}

func TestInterrupt(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := smallSuite("cpu").Run(ctx, new(strings.Builder)); !errors.Is(err, context.Canceled) {
		t.Errorf("the error is %v", err)
	}
}
