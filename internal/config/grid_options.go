package config

import (
	"maps"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/metrics"
)

// GridOptions holds the keys under "grid" that are no lists of values.
type GridOptions struct {
	Halving Halving

	Search     string // "all" or "random"
	Draws      int    // settings for each method, in a random search
	SearchSeed uint64

	Compare []string // the keys that make a method; nil leaves that to the grid
	Rank    string   // "last-epoch" or BestEpoch
	RankBy  string   // a metric; empty leaves it to the grid
	Target  float64  // NaN for none
	Confirm int      // fresh seeds for each method's winner

	given entries
}

// Halving holds the keys of successive halving.
type Halving struct {
	Factor int // one setting in so many goes on; 1 stops none
	Start  int // the epoch of the first cut; 0 leaves it to the grid
}

// BestEpoch is the Rank that judges a trial by its best epoch.
const BestEpoch = "best-epoch"

const randomSearch = "random"

func (o *GridOptions) keys() table {
	var rankable []string
	for _, k := range append(metrics.Keys(), metrics.SamplesToTarget, metrics.SecondsToTarget) {
		if k != metrics.TrainCoverage {
			rankable = append(rankable, string(k))
		}
	}
	return table{
		{name: "halving", value: count{&o.Halving.Factor, 1, 100}, def: "1", doc: "At each cut, one setting in so many goes on."},
		{name: "halving_start", value: count{&o.Halving.Start, 1, maxCount}, doc: "The epoch of the first cut."},
		{name: "search", value: oneOf(&o.Search, "all", randomSearch), def: "all", doc: "Every combination, or quasi-random ones."},
		{name: "trials", value: count{&o.Draws, 1, maxTrials}, def: "20", doc: "Settings for each method, in a random search."},
		{name: "search_seed", value: seed{&o.SearchSeed}, def: "1", doc: "Fixes the settings of a random search."},
		{name: "compare", value: names{&o.Compare, "a list of config keys"}, doc: "The keys whose values make a method."},
		{name: "rank", value: oneOf(&o.Rank, "last-epoch", BestEpoch), def: "last-epoch", doc: "The epoch that stands for a trial."},
		{name: "rank_by", value: oneOf(&o.RankBy, rankable...), doc: "The metric that ranks the trials."},
		{name: "target", value: number{&o.Target, notNegative},
			doc: "Report the time and sample gradients until the metric reaches this value."},
		{name: "confirm", value: count{&o.Confirm, 0, 1000}, def: "0", doc: "Train each method's winner again on so many fresh seeds."},
	}
}

// read fills the options, and returns a warning for each that has no effect.
func (o *GridOptions) read(g gridSpec, known table) (warnings []string, err error) {
	o.Target, o.given = math.NaN(), maps.Clone(g.options)
	if err := o.keys().fill(o.given, g.place, gridKey+"."); err != nil {
		return nil, err
	}
	for i, name := range o.Compare {
		if first := known.firstOf(name); first != nil {
			o.Compare[i] = first.name
		} else if known.find(name) == nil {
			return nil, o.Errorf("compare", "unknown key %q in grid.compare; %s", shorten(name), known.hint(name))
		}
	}
	switch {
	case slices.Contains(o.Compare, seedKey):
		return nil, o.Errorf("compare", "grid.compare has seed, but a seed repeats a setting and makes no method")
	case o.Confirm == 1:
		return nil, o.Errorf("confirm", "grid.confirm is 1, but a confidence interval needs at least 2 seeds")
	case metrics.Key(o.RankBy).IsToTarget() && math.IsNaN(o.Target):
		return nil, o.Errorf("rank_by", "grid.rank_by is %s, which needs grid.target", o.RankBy)
	}
	for _, name := range []string{"trials", "search_seed"} {
		if _, given := o.given[name]; given && o.Search != randomSearch {
			warnings = append(warnings, o.Errorf(name, "grid.%s is not used unless grid.search is random", name).Error())
		}
	}
	return warnings, nil
}

// Errorf makes an *input.Error that points to where the option was given.
func (o *GridOptions) Errorf(option, format string, args ...any) error {
	return o.given[option].errorf(format, args...)
}
