package grid

import (
	"maps"
	"slices"
	"strconv"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
)

const (
	confirmPrefix  = "confirm_" // of the folders
	firstFreshSeed = 1001
)

// planConfirmation repeats each method's winner on seeds that the search has not seen. A winner is partly the luckiest
// of many, and only such seeds tell how good it is.
func (s *search) planConfirmation() error {
	var seeds []uint64
	for seed := uint64(firstFreshSeed); len(seeds) < s.freshSeeds; seed++ {
		if !slices.ContainsFunc(s.trials, func(t *trial) bool { return t.cfg.Seed == seed }) {
			seeds = append(seeds, seed)
		}
	}
	winners := s.Best()
	s.Confirmation = make([]gridfile.Trial, 0, len(winners)*len(seeds)) // so that pointers to its rows hold
	for _, winner := range winners {
		original := s.finishedOf(winner)
		for _, seed := range seeds {
			cfg := *original.cfg
			cfg.Seed = seed
			row := newRow(&cfg, append(slices.Clone(s.Keys), gridfile.SeedKey))
			row.Run, row.Values = confirmPrefix+row.Run, maps.Clone(original.Values)
			row.Values[gridfile.SeedKey] = strconv.FormatUint(seed, 10)
			s.Confirmation = append(s.Confirmation, row)
			t := newTrial(&s.Confirmation[len(s.Confirmation)-1], &cfg)
			t.data, t.Checked = original.data, original.Checked
			s.confirming = append(s.confirming, t)
		}
	}
	return s.adopt(s.confirming)
}

// finishedOf is the first finished trial of a winner, which has one.
func (s *search) finishedOf(winner gridfile.Setting) *trial {
	return s.trials[slices.IndexFunc(s.trials, func(t *trial) bool { return t.Status.Finished() && slices.Contains(winner.Trials, t.Trial) })]
}
