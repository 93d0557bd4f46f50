package program

import "github.com/nntrain/nntrain/internal/dataset"

// Prefetch starts reading rows that a later Evaluate will take, if they are on disk.
func (o *Objective) Prefetch(rows []int32) { dataset.Prefetch(o.inputs, rows) }
