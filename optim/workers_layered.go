package optim

import (
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// watchedWorkers is a workerSource that also measures the layers' input moments, in an extra evaluation.
type watchedWorkers struct {
	*workerSource
	local   watchedObjective
	segment [1]core.Segment
}

func newWatchedWorkers(source *workerSource, local core.Objective, m *moments) *watchedWorkers {
	rows := make([]int32, min(watchedOfShard, local.Samples()))
	return &watchedWorkers{source, watchedObjective{local, m}, [1]core.Segment{{Rows: rows, SkipStatistics: true}}}
}

func (s *watchedWorkers) measure(k int, w, y vec.Vector) (measurement, error) {
	if !s.local.moments.isDue() {
		return s.workerSource.measure(k, w, y)
	}
	// The rows are spread over the shard, which may be sorted, and change with the step.
	segment, n := &s.segment[0], s.local.Samples()
	for i := range segment.Rows {
		segment.Rows[i] = int32((k + i*n/len(segment.Rows)) % n)
	}
	segment.RNGOffset, segment.Gradient = uint64(k)*watchedOfShard, s.incoming
	if err := s.local.Evaluate(w, s.segment[:]); err != nil {
		return measurement{}, err
	}
	m, err := s.workerSource.measure(k, w, y)
	m.samples += len(segment.Rows)
	return m, err
}
