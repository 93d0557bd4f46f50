package cli

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/nntrain/nntrain/configs"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/input/inputtest"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// promisedList has a line for each name that scripts may rely on. promised.txt has those of the first release, and never
// loses a line. Each later release has a list of what it adds.
const promisedList = "../testdata/promised*.txt"

func TestPromisedNamesStay(t *testing.T) {
	promised := inputtest.Lines(t, promisedList)

	var s surface
	root, _ := newRoot()
	root.InitDefaultCompletionCmd()
	s.addCommand(root)
	s.addConfig(t)
	s.addRecords()
	s.addOutputs(withStored(t))

	if gone := lacking(s, promised); gone != "" {
		t.Errorf("these are promised, and gone:\n%s", gone)
	}
	if fresh := lacking(promised, s); fresh != "" {
		t.Errorf("these are new; once they can be promised for good, add them to %s:\n%s", promisedList, fresh)
	}
}

// lacking lists the lines of wanted that are not in lines.
func lacking(lines, wanted []string) string {
	missing := slices.DeleteFunc(slices.Clone(wanted), func(line string) bool { return slices.Contains(lines, line) })
	slices.Sort(missing)
	return strings.Join(slices.Compact(missing), "\n")
}

// surface is the lines that the list would have for the present code.
type surface []string

func (s *surface) add(prefix string, names ...string) {
	for _, name := range names {
		*s = append(*s, prefix+" "+name)
	}
}

func (s *surface) addCommand(cmd *cobra.Command) {
	s.add("command", cmd.CommandPath())
	cmd.Flags().VisitAll(func(f *pflag.Flag) { s.add("command "+cmd.CommandPath(), "--"+f.Name) })
	for _, sub := range cmd.Commands() {
		s.addCommand(sub)
	}
}

func (s *surface) addConfig(t *testing.T) {
	starters, err := fs.Glob(configs.FS, "*.yaml")
	must(t, err)
	s.add("config", starters...)
	for _, k := range config.Suggestions() {
		s.add("key", k.Key)
		s.add("key "+k.Key+":", k.Values...)
	}
	text, err := config.Schema()
	must(t, err)
	var root schemaNode
	must(t, json.Unmarshal(text, &root))
	root.Definitions["layer"].eachProperty(func(layer string, settings *schemaNode) {
		s.add("layer", layer)
		settings.eachProperty(func(name string, _ *schemaNode) { s.add("layer "+layer, name) })
	})
	root.Properties["grid"].eachProperty(func(name string, _ *schemaNode) {
		if root.Properties[name] == nil {
			s.add("key", "grid."+name)
		}
	})
}

// schemaNode is as much of a JSON Schema as leads to its properties.
type schemaNode struct {
	Properties, Definitions map[string]*schemaNode
	AnyOf                   []*schemaNode
	Items                   *schemaNode
}

func (n *schemaNode) eachProperty(visit func(name string, value *schemaNode)) {
	if n == nil {
		return
	}
	for name, value := range n.Properties {
		visit(name, value)
	}
	for _, inner := range append(slices.Clone(n.AnyOf), n.Items) {
		inner.eachProperty(visit)
	}
}

func (s *surface) addRecords() {
	for file, record := range map[string]reflect.Type{
		rundir.ManifestFile:   reflect.TypeFor[rundir.Manifest](),
		rundir.MetricsFile:    reflect.TypeFor[rundir.LogLine](),
		rundir.SummaryFile:    reflect.TypeFor[rundir.Summary](),
		gridfile.ManifestFile: reflect.TypeFor[gridfile.Manifest](),
		"eval --json":         reflect.TypeFor[evaluation](),
	} {
		s.addFields("field "+file, record)
	}
	for _, key := range metrics.Keys() {
		for _, file := range []string{rundir.MetricsFile, rundir.SummaryFile, "eval --json"} {
			s.add("field "+file, string(key))
		}
	}
	for _, status := range []gridfile.Status{
		gridfile.Completed, gridfile.Converged, gridfile.Diverged, gridfile.Interrupted, gridfile.Pending, gridfile.Stopped, gridfile.Failed,
	} {
		s.add("status", string(status))
	}
	for meaning, status := range map[string]int{
		"done": exitDone, "failed": exitFailed, "bad input": exitBadInput, "diverged": exitDiverged, "interrupted": exitInterrupted,
	} {
		s.add(fmt.Sprint("exit ", status), meaning)
	}
}

func (s *surface) addFields(prefix string, record reflect.Type) {
	for _, field := range reflect.VisibleFields(record) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name == "" || name == "-" {
			continue
		}
		s.add(prefix, name)
		if field.Type.Kind() == reflect.Slice && field.Type.Elem().Kind() == reflect.Struct {
			s.addFields(prefix+" "+name, field.Type.Elem())
		}
	}
}

// addOutputs runs the commands that write folders and tables.
func (s *surface) addOutputs(w workspace) {
	w.write("g.yaml", fourEpochs+onRows+"data.validation: 6\ngrid: {seed: [1]}")
	w.run("grid g.yaml --out grid --keep-checkpoints", exitDone, "")
	w.run("diagnose g.yaml --set grid=null --sizes 20 --repeats 2 --epochs 0 --out diagnose", exitDone, "")
	const run = "grid/lbfgs_seed-1"
	for kind, dir := range map[string]string{"run": run, "grid": "grid", "diagnose": "diagnose"} {
		entries, err := os.ReadDir(filepath.Join(w.dir, dir))
		must(w.T, err)
		for _, entry := range entries {
			if !entry.IsDir() && !strings.HasPrefix(entry.Name(), ".") {
				s.add("file "+kind, entry.Name())
			}
		}
	}
	for name, table := range map[string]string{
		"results.csv":   w.read("grid/results.csv"),
		"curvature.csv": w.read("diagnose/curvature.csv"),
		"predict":       w.run("predict "+run+" rows.svm", exitDone, ""),
	} {
		header, _, _ := strings.Cut(table, "\n")
		s.add("column "+name, strings.Split(header, ",")...)
	}
}
