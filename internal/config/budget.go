package config

import (
	"slices"
	"strconv"
	"strings"
	"time"
)

// Budget is the most that a run may cost. At most one field is set.
type Budget struct {
	Samples int64 // sample gradients
	Time    time.Duration
}

// Spent reports whether a run that has cost so much must stop.
func (b Budget) Spent(samples int64, seconds float64) bool {
	return b.Samples > 0 && samples >= b.Samples || b.Time > 0 && seconds >= b.Time.Seconds()
}

func (b *Budget) key() key {
	return key{name: "budget", value: b,
		doc: "End the run once it has cost so many sample gradients or so much training time, if `epochs` has not ended it. For [fair comparisons](../guides/comparing.md)."}
}

func (b *Budget) read(e entry) error {
	if n, ok := parseWhole(e.text(), 1, 1<<31-1); ok {
		return store(b, Budget{Samples: int64(n)}, true, b, e)
	}
	if x, ok := parseNumber(e.text()); ok && x >= 1<<31 && x < 1<<53 { // an int may be too short for it
		return store(b, Budget{Samples: int64(x)}, true, b, e)
	}
	d, err := time.ParseDuration(strings.ReplaceAll(e.text(), " ", ""))
	return store(b, Budget{Time: d}, err == nil && d > 0, b, e)
}

func (b *Budget) clear() { *b = Budget{} }

func (b *Budget) accepts() string {
	return "a count of sample gradients such as 2e6, or a time such as 30s"
}

func (b *Budget) String() string {
	switch {
	case b.Samples > 0:
		return strconv.FormatInt(b.Samples, 10)
	case b.Time > 0:
		return b.Time.String()
	}
	return ""
}

// FollowsLength reports whether the learning rates, the evaluations or the average depend on the length of the run, which then cannot be changed.
func (c *Config) FollowsLength() bool {
	if c.Average.Percent > 0 || c.EvaluateEvery.Steps.Percent > 0 {
		return true
	}
	o := c.Optimizer
	return !c.SolvesExactly() && (o.Warmup.Percent > 0 || c.Batch.Growth == "schedule" || !slices.Contains([]string{"constant", "inverse", "inverse-sqrt"}, o.Schedule))
}
