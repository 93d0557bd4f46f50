package cli

import (
	"regexp"
	"time"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/devicetest"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/study/selftest"
)

var deviceName = regexp.MustCompile(`^(auto|cpu|cuda(:\d+)?)$`)

func newSelftest() *cobra.Command {
	var name string
	cmd := &cobra.Command{
		Use:   "selftest",
		Short: "Check this machine's device against the reference kernels, and print its speed",
		Long: `Check every kernel of a device against a float64 reference and results stored from PyTorch,
then time training steps of each network. It needs no data and no network access.

The CUDA build prints the libraries that it found, and fails if it cannot test a GPU, unless --device is cpu.
A GPU is checked in full float32. 'nntrain bench --set precision=tf32' times another precision.`,
		Example: `  nntrain selftest
  nntrain selftest --device cuda:1`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if !deviceName.MatchString(name) {
				return input.Errorf("", "--device", "%q is not auto, cpu, cuda or cuda:N", name)
			}
			if name == "auto" {
				name = selftest.Auto
			}
			var found []string
			if name != "cpu" {
				found = selftest.Libraries()
			}
			return selftest.Suite{
				Found:    found,
				Open:     func() (device.Device, error) { return run.OpenDevice(name, 0) },
				Checks:   devicetest.Checks(),
				Networks: selftest.Networks(),
				Batch:    500,
				Duration: 500 * time.Millisecond,
			}.Run(cmd.Context(), cmd.OutOrStdout())
		},
	}
	cmd.Flags().StringVar(&name, "device", "auto", "check this `DEVICE`: auto, cpu, cuda or cuda:N")
	return cmd
}
