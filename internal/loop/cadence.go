package loop

import "time"

// Cadence says whether a hook is due.
type Cadence func(Event) bool

// EachStep is always due.
func EachStep(Event) bool { return true }

// EachEpoch is due when an epoch ends.
func EachEpoch(e Event) bool { return e.EndsEpoch }

const (
	quickEpoch = time.Second
	workFactor = 20 // times the hook's cost must pass between two quick epochs that get it
)

// Pacer times a costly hook, such as a checkpoint: at the end of each epoch, and at intervals within a long one.
// A full batch makes thousands of epochs of under a second. Of those, so many are left out that the hook
// takes at most a twentieth of the time.
type Pacer struct {
	interval time.Duration
	last     time.Time
	cost     time.Duration
}

// NewPacer returns a Pacer whose first interval starts now.
func NewPacer(interval time.Duration) *Pacer { return &Pacer{interval: interval, last: time.Now()} }

// Due is a Cadence.
func (p *Pacer) Due(e Event) bool {
	waited := time.Since(p.last)
	return waited >= p.interval || e.EndsEpoch && waited >= min(quickEpoch, workFactor*p.cost)
}

// Done records that the hook, which began at start, has just ended.
func (p *Pacer) Done(start time.Time) {
	p.last = time.Now()
	p.cost = p.last.Sub(start)
}
