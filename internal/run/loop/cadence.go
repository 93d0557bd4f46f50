package loop

import "time"

// Cadence says whether a hook is due.
type Cadence func(Event) bool

// EachStep is always due.
func EachStep(Event) bool { return true }

const (
	quickEpoch = time.Second
	workFactor = 20 // times the hook's cost must pass between two quick epochs that get it
)

// Pacer times a costly hook, such as a checkpoint: at the end of each epoch, and at intervals within a long one.
// A full batch makes thousands of epochs of under a second. Of those, so many are left out that the hook
// takes at most a twentieth of the time.
type Pacer struct {
	interval time.Duration
	last     time.Time // when the hook last ended
	cost     time.Duration

	epochStart time.Time // moved on by the time in the hook
}

// NewPacer returns a Pacer whose first interval starts now.
func NewPacer(interval time.Duration) *Pacer {
	now := time.Now()
	return &Pacer{interval: interval, last: now, epochStart: now}
}

// Due is the Cadence of one hook.
func (p *Pacer) Due(e Event) bool {
	if !e.EndsEpoch {
		return time.Since(p.last) >= p.interval // reads one clock where Now reads two, which serial SGD notices
	}
	now := time.Now()
	waited := now.Sub(p.last)
	slow := now.Sub(p.epochStart) >= quickEpoch
	p.epochStart = now
	return slow || waited >= min(p.interval, workFactor*p.cost)
}

// Done records that the hook, which began at start, has just ended.
func (p *Pacer) Done(start time.Time) {
	p.last = time.Now()
	p.cost = p.last.Sub(start)
	p.epochStart = p.epochStart.Add(p.cost)
}
