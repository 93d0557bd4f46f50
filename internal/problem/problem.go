// Package problem has the optional abilities of an objective, which an optimizer finds by type assertion.
package problem

import "github.com/nntrain/nntrain/optim/core"

// KeepsStatistics reports whether o has running statistics, which it says by a method of the same name.
// No step of such an objective may go without an evaluation that updates them.
func KeepsStatistics(o core.Objective) bool {
	keeper, ok := o.(interface{ KeepsStatistics() bool })
	return ok && keeper.KeepsStatistics()
}

// MinSegment is the fewest samples that o takes as a segment. It is 1 unless o has a method of the same name.
func MinSegment(o core.Objective) int {
	if limited, ok := o.(interface{ MinSegment() int }); ok {
		return limited.MinSegment()
	}
	return 1
}
