package grid

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/run"
)

// loadData reads each distinct data set once.
func (p *Plan) loadData(ctx context.Context, downloads io.Writer) (err error) {
	loaded := map[string]*run.Data{}
	for _, t := range p.trials {
		id := describe(t.cfg, func(key string) bool { return strings.HasPrefix(key, "data.") && key != "data.augment" })
		if t.cfg.Model == config.Logistic {
			id += config.Logistic // it takes the samples in another form
		}
		if loaded[id] == nil {
			if loaded[id], err = run.LoadData(ctx, t.cfg, downloads); err != nil {
				return err
			}
		}
		t.data = loaded[id]
	}
	return nil
}

// check sets up one trial of each shape, which finds the faults that depend on the data, and the memory that
// trials take. Only a fault of the user's ends the grid: any other becomes the trial's row in its turn.
func (p *Plan) check(ctx context.Context) error {
	sizes := map[string]int64{}
	for _, t := range p.trials {
		shape := describe(t.cfg, func(key string) bool {
			return !slices.Contains([]string{"optimizer.lr", "optimizer.h0", "seed"}, key)
		})
		if _, known := sizes[shape]; !known {
			size, err := guard(func() (int64, error) { return run.Check(t.cfg, t.data) })
			if _, isUsers := errors.AsType[*input.Error](err); isUsers {
				return err
			}
			sizes[shape] = size
			release(size)
		}
		t.bytes = sizes[shape]
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}
