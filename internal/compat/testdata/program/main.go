// This program stands for those that users wrote against the release. It uses every released name, and prints what it
// finds as JSON. If a change breaks it, mend the change and not the program.
package main

import (
	"context"
	"encoding/json"
	"log"
	"os"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/train"
)

var (
	ctx     = context.Background()
	results = map[string]any{}
	device  train.Device
)

// Programs compare these with ==, which a new slice, map or func field would forbid.
var (
	_ map[data.Shape]bool
	_ map[nn.GraphOptions]bool
	_ map[optim.Settings]bool
	_ map[optim.Progress]bool
)

func main() {
	log.SetFlags(log.Lshortfile)
	useFiles()
	useSparse()
	useOptimizers()
	useNetworks()
	useModel()
	useGraph()
	check(json.NewEncoder(os.Stdout).Encode(results))
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func show(name string, values ...any) { results[name] = values }

func showProgress(name string, p optim.Progress) {
	show(name, p.Steps, p.PlannedSteps, p.Epoch, p.EndsEpoch, p.Samples, p.Loss, p.Converged)
}
