package cli

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/dataset/cache"
	"github.com/nntrain/nntrain/internal/hub"
)

func newCache() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "cache",
		Short: "List the decoded images and tables that are kept on disk",
		Long: "List the decoded images and tables that are kept on disk, and say where downloads are.\n\n" +
			cache.Variable + " names another folder for the cache.",
		Example: "  nntrain cache\n  nntrain cache clear",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return listCache(cmd) },
	}
	cmd.AddCommand(&cobra.Command{
		Use:     "clear",
		Short:   "Delete the decoded images and tables",
		Long:    "Delete the decoded images and tables. Runs that are using them go on, and downloads stay.",
		Example: "  nntrain cache clear",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return clearCache(cmd) },
	})
	return cmd
}

func listCache(cmd *cobra.Command) error {
	entries, err := cache.List()
	if err != nil {
		return err
	}
	var text strings.Builder
	decoded, _ := cache.DecodedFolder() // List has found it
	fmt.Fprintf(&text, "Decoded data, which 'nntrain cache clear' deletes, is in %s\n", decoded)
	for _, e := range entries {
		what := "unfinished or damaged"
		if e.Source != "" {
			what = fmt.Sprintf("%d samples of %s", e.Rows, strconv.QuoteToGraphic(e.Source))
		}
		fmt.Fprintf(&text, "%10.1f MB  used %s  %s\n", float64(e.Bytes)/1e6, e.Used.Format("2006-01-02"), what)
	}
	if entries == nil {
		text.WriteString("  (none)\n")
	}
	root, _ := cache.Folder()
	fmt.Fprintf(&text, "Downloaded data sets are in %s\n", root)
	if models, err := hub.CacheFolder(); err == nil {
		fmt.Fprintf(&text, "Pretrained models are in %s\n", models)
	}
	return printResult(cmd, text.String())
}

func clearCache(cmd *cobra.Command) error {
	entries, err := cache.List()
	if err != nil {
		return err
	}
	var bytes int64
	for _, e := range entries {
		if err := e.Remove(); err != nil {
			return err
		}
		bytes += e.Bytes
	}
	return printResult(cmd, fmt.Sprintf("Deleted %.1f MB of decoded data.\n", float64(bytes)/1e6))
}
