package cli

import (
	"bytes"
	"os"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/config"
)

const schemaFile = "nntrain.schema.json"

func newSchema() *cobra.Command {
	return &cobra.Command{
		Use:   "schema",
		Short: "Print a JSON Schema of the config, for editors",
		Long: `Print a JSON Schema with which an editor completes, explains and checks a config's keys.

Save it beside the config, and make this the config's first line; "nntrain init --schema" does both:
  ` + schemaLine,
		Example: "  nntrain schema > " + schemaFile,
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			text, err := config.Schema()
			if err != nil {
				return err
			}
			return printResult(cmd, string(text))
		},
	}
}

const schemaLine = "# yaml-language-server: $schema=" + schemaFile

func addSchemaFlag(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Bool("schema", false, "also write "+schemaFile+", and point editors to it")
	return cmd
}

// writeConfig writes a new config, and with --schema the schema that it points to. One that is there is kept.
func writeConfig(cmd *cobra.Command, path string, content []byte) error {
	if wanted, _ := cmd.Flags().GetBool("schema"); !wanted {
		return writeNew(path, content)
	}
	schema, err := config.Schema()
	if err != nil {
		return err
	}
	if err := writeNew(path, append([]byte(schemaLine+"\n"), content...)); err != nil {
		return err
	}
	present, err := os.ReadFile(schemaFile)
	if err != nil {
		return writeNew(schemaFile, schema)
	}
	if !bytes.Equal(present, schema) {
		newProgress(cmd.ErrOrStderr()).Note(schemaFile + " is not this version's, and is left as it is; 'nntrain schema' prints the present one")
	}
	return nil
}
