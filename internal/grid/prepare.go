package grid

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/run"
)

// prepare finds the faults that depend on the data.
func (s *search) prepare(ctx context.Context) error {
	if err := s.loadData(ctx, s.Downloads); err != nil {
		return err
	}
	return s.check(ctx)
}

// loadData reads each distinct data set once.
func (p *Plan) loadData(ctx context.Context, downloads io.Writer) (err error) {
	loaded := map[string]*run.Data{}
	for _, t := range p.trials {
		id := describe(t.cfg, func(key string) bool { return strings.HasPrefix(key, "data.") && key != "data.augment" })
		id += fmt.Sprint(t.cfg.Task, t.cfg.Kind().Sparse, t.cfg.Origin()) // these decide the samples' form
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
	checked := map[string]run.Checked{}
	for _, t := range p.trials {
		shape := describe(t.cfg, func(key string) bool {
			return !slices.Contains([]string{"optimizer.lr", "optimizer.h0", "seed"}, key)
		})
		if _, known := checked[shape]; !known {
			c, err := guard(func() (run.Checked, error) { return run.Check(t.cfg, t.data) })
			if _, isUsers := errors.AsType[*input.Error](err); isUsers {
				return err
			}
			checked[shape] = c
			release(c.HostBytes)
		}
		t.Checked = checked[shape]
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}
