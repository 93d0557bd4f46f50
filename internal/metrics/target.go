package metrics

// The keys that a grid adds to a trial's numbers.
const (
	SamplesToTarget Key = "samples_to_target" // the cost until the first epoch that reached the grid's target
	SecondsToTarget Key = "seconds_to_target"
	RankedEpoch     Key = "ranked_epoch" // whose metrics stand for the trial, if that is the best and not the last
)

// IsToTarget reports whether k is a cost of reaching a grid's target.
func (k Key) IsToTarget() bool { return k == SamplesToTarget || k == SecondsToTarget }
