package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/run/rundir"
)

// printResult writes to standard output. Unlike progress, a result that is lost is a failure.
func printResult(cmd *cobra.Command, text string) error {
	if _, err := io.WriteString(cmd.OutOrStdout(), text); err != nil {
		return fmt.Errorf("cannot print the result: %w", err)
	}
	return nil
}

func scoreTable(s rundir.Scores) string {
	const row = "%-5s  loss %-9.4g accuracy %.2f%%\n"
	table := ""
	if s.TrainLoss.Finite() {
		table += fmt.Sprintf(row, "train", s.TrainLoss, 100*s.TrainAccuracy)
	}
	if s.ValidationLoss.Present {
		table += fmt.Sprintf(row, "valid", s.ValidationLoss.Number, 100*s.ValidationAccuracy.Number)
	}
	if s.TestLoss.Finite() {
		table += fmt.Sprintf(row, "test", s.TestLoss, 100*s.TestAccuracy)
	}
	if s.GradNorm.Present {
		table += fmt.Sprintf("gradient norm %.3g\n", s.GradNorm.Number)
	}
	if share := s.TrainCoverage; share.Present && share.Number < 1 {
		table += fmt.Sprintf("The training scores cover %.3g%% of the set: the rest was lost with its workers\n", 100*share.Number)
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
