package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/metrics"
)

// printResult writes to standard output. Unlike progress, a result that is lost is a failure.
func printResult(cmd *cobra.Command, text string) error {
	if _, err := io.WriteString(cmd.OutOrStdout(), text); err != nil {
		return fmt.Errorf("cannot print the result: %w", err)
	}
	return nil
}

// scoreTable has a line for each split.
func scoreTable(v metrics.Values) string { return scoresBeside(v, nil) }

// scoresBeside also has a line for the baseline, if there is one.
func scoresBeside(v, baseline metrics.Values) string {
	table, width := "", 5
	if baseline != nil {
		width = len("validation")
	}
	row := func(name string, values metrics.Values, split metrics.Split) {
		line := ""
		for _, m := range metrics.All {
			if key := m.On(split); values.Has(key) {
				line += fmt.Sprintf(" %s %-*s", m.Label, map[bool]int{false: 9, true: 7}[m.HigherIsBetter], m.Format(values[key], 4))
			}
		}
		if line != "" {
			table += fmt.Sprintf("%-*.*s %s\n", width, width, name, strings.TrimRight(line, " "))
		}
	}
	for _, split := range metrics.Splits {
		row(string(split), v, split)
		row("baseline", baseline, split)
	}
	if v.Has(metrics.GradNorm) {
		table += fmt.Sprintf("gradient norm %.3g\n", v[metrics.GradNorm])
	}
	if covered := v.Get(metrics.TrainCoverage); covered < 1 {
		table += fmt.Sprintf("The training metrics cover %.3g%% of the set: the rest was lost with its workers\n", 100*covered)
	}
	return table
}

// count gives "1 step" or "12,000 steps".
func count(n int, noun string) string {
	digits := fmt.Sprint(n)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	if n != 1 {
		noun += "s"
	}
	return digits + " " + noun
}

// quote makes a path with spaces ready to paste into a shell.
func quote(path string) string {
	if strings.ContainsAny(path, " \t'()&;") {
		return `"` + path + `"`
	}
	return path
}
