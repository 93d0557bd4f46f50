//go:build nvidia

package cuda

import (
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/optim/vec"
)

var _ device.Narrower = (*gpu)(nil)

// TakesNarrow is false for linear layers, whose products are cuBLAS's in TF32.
func (d *gpu) TakesNarrow(spec device.Spec) bool {
	switch spec.Op.(type) {
	case op.Conv:
		return d.options.BFloat16 && !spec.Conv().IsLinear()
	case op.BatchNorm, op.GroupNorm, op.MaxPool, op.AvgPool, op.Dropout, op.Concat, op.Map, *op.Activation:
		return d.options.BFloat16
	default:
		return false
	}
}

func (d *gpu) Narrow(v vec.Vector) vec.Vector {
	return vec.Whole(&memory{device: d, at: typed(d.address(v, v.Len), true), len: v.Len})
}
