package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
)

// rankingTable has each method's best setting, or every setting, and below them a count of the trials by status.
func rankingTable(m *gridfile.Manifest, everySetting bool) string {
	settings := m.Best()
	if len(settings) == 0 {
		return statusCounts(m)
	}
	if everySetting {
		settings = m.Rank()
	}
	text := settingTable(m, settings) + "\n" + statusCounts(m)
	if confirmed := m.Confirmed(); len(confirmed.Best()) > 0 {
		text += "\nThe winners on fresh seeds:\n" + settingTable(m, confirmed.Settings()) + "\n"
		for _, d := range m.Differences() {
			text += d.String() + "\n"
		}
	}
	return text
}

// column is one of a table of settings.
type column struct {
	heading string
	cell    func(gridfile.Setting) string
}

func settingTable(m *gridfile.Manifest, settings []gridfile.Setting) string {
	columns := []column{{"optimizer", func(s gridfile.Setting) string { return s.Optimizer }}}
	for _, key := range m.Keys {
		if key != gridfile.OptimizerKey && key != gridfile.SeedKey {
			columns = append(columns, column{strings.TrimPrefix(key, "optimizer."), func(s gridfile.Setting) string { return valueCells([]string{key}, s.Values)[0] }})
		}
	}
	columns = append(columns, metricColumns(m, settings)...)
	columns = append(columns, column{"seeds", func(s gridfile.Setting) string { return fmt.Sprintf("%d/%d", s.Finished(), len(s.Trials)) }})

	rows := make([][]string, 1+len(settings))
	for _, c := range columns {
		rows[0] = append(rows[0], c.heading)
		for i, s := range settings {
			rows[1+i] = append(rows[1+i], c.cell(s))
		}
	}
	return alignColumns(rows)
}

func metricColumns(m *gridfile.Manifest, settings []gridfile.Setting) (columns []column) {
	for _, key := range []metrics.Key{m.Score(), metrics.GradNorm, m.OnTest(), metrics.RankedEpoch, metrics.TrainSeconds} {
		has := slices.ContainsFunc(settings, func(s gridfile.Setting) bool { return s.Spread(key).N > 0 })
		if has && !slices.ContainsFunc(columns, func(c column) bool { return c.heading == key.Label() }) {
			columns = append(columns, column{key.Label(), func(s gridfile.Setting) string { return meanAndSpread(key, s.Spread(key)) }})
		}
	}
	if least := m.Minimum(); least != nil && least.Status == gridfile.Converged && m.Confirmation == nil {
		columns = append(columns, column{"F − F*", func(s gridfile.Setting) string {
			if s.Finished() == 0 {
				return "-"
			}
			return fmt.Sprintf("%.1e", s.Spread(metrics.TrainLoss).Mean-least.Get(metrics.TrainLoss))
		}})
	}
	if m.Target == nil {
		return columns
	}
	return append(columns,
		column{"reached target", func(s gridfile.Setting) string {
			return fmt.Sprintf("%d/%d", s.Spread(metrics.SamplesToTarget).N, len(s.Trials))
		}},
		column{"after sample gradients", func(s gridfile.Setting) string {
			return meanAndSpread(metrics.SamplesToTarget, s.Spread(metrics.SamplesToTarget))
		}},
		column{"after seconds", func(s gridfile.Setting) string {
			return meanAndSpread(metrics.SecondsToTarget, s.Spread(metrics.SecondsToTarget))
		}})
}
