package cli

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/config/starter"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input"
)

// isDataPath tells a user's data from the name of a shipped config. A config that init wrote earlier is neither.
func isDataPath(arg string) bool {
	if strings.HasSuffix(strings.ToLower(arg), configEnding) {
		return false
	}
	for _, name := range configNames() {
		if strings.EqualFold(arg, name) {
			return false
		}
	}
	_, err := os.Stat(input.ExpandHome(arg))
	return err == nil || strings.ContainsAny(arg, `./\`)
}

// initFromData writes a config that fits a file or folder, and is named after it.
func initFromData(cmd *cobra.Command, path string, hints starter.Hints) error {
	hints.Header, hints.Decimal = strings.ToLower(hints.Header), strings.ToLower(hints.Decimal)
	hints.Task = strings.ToLower(hints.Task)
	if err := cmp.Or(
		checkFlag(cmd, "task", slices.Contains([]string{"", config.Classification, config.Regression}, hints.Task), "classification or regression"),
		checkFlag(cmd, "header", slices.Contains([]string{"", "true", "false"}, hints.Header), "true or false"),
		checkFlag(cmd, "decimal", slices.Contains([]string{"", table.Point, table.Comma}, hints.Decimal), "point or comma"),
	); err != nil {
		return err
	}
	draft, err := starter.Inspect(cmd.Context(), path, hints, cmd.ErrOrStderr())
	if err != nil {
		return err
	}
	whole, err := filepath.Abs(input.ExpandHome(path))
	if err != nil {
		return err
	}
	stem := regexp.MustCompile(`[^.]+`).FindString(filepath.Base(whole))
	stem = strings.Trim(regexp.MustCompile(`[^\pL\pM\pN_]+`).ReplaceAllString(stem, "-"), "-")
	if stem == "" {
		stem = "data"
	}
	file := stem + configEnding
	if err := writeConfig(cmd, file, draft.YAML()); err != nil {
		return err
	}
	return printResult(cmd, fmt.Sprintf("Found %s.\n%sWrote %s. Next: nntrain train %[3]s\n", draft.Summary, draft.Details, file))
}
