package api

import (
	"cmp"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// layers has the packages from the bottom up. A package may import its own layer and those below. A folder stands
// for all that is in it, unless a longer path is listed.
var layers = []string{
	"data configs internal/input internal/machine internal/noise internal/weights internal/model internal/report/chart internal/report/tensorboard",
	"optim/vec optim/core internal/linalg internal/problem internal/run/loop",
	"internal/dataset data/cifar data/libsvm data/mnist internal/hub",
	"internal/metrics internal/graph",
	"nn models",
	"internal/device",
	"internal/graph/program internal/model/linear",
	"optim internal/cluster",
	"internal/trainer internal/device/devicetest",
	"train cuda",
	"internal/config",
	"internal/run/rundir internal/grid/gridfile internal/report",
	"internal/run internal/assess",
	"internal/grid internal/predict internal/study",
	"train/runs cmd bench examples",
}

// layerOf is −1 for a package that is in none.
func layerOf(pkg string) int {
	for ; pkg != "."; pkg = path.Dir(pkg) {
		if i := slices.IndexFunc(layers, func(layer string) bool { return slices.Contains(strings.Fields(layer), pkg) }); i >= 0 {
			return i
		}
	}
	return -1
}

func TestImportsRunOneWayAndNamesAreUnique(t *testing.T) {
	const module = "github.com/nntrain/nntrain/"
	named := map[string]string{}
	err := fs.WalkDir(os.DirFS(root), ".", func(file string, _ fs.DirEntry, err error) error {
		if err != nil || path.Ext(file) != ".go" || strings.HasSuffix(file, "_test.go") || strings.Contains(file, "testdata/") {
			return err
		}
		parsed, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, file), nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		pkg, name := path.Dir(file), parsed.Name.Name
		if other := cmp.Or(named[name], pkg); other != pkg && name != "main" {
			t.Errorf("%s and %s are both called %s", other, pkg, name)
		}
		named[name] = pkg
		for _, spec := range parsed.Imports {
			imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module)
			if ours && (layerOf(imported) < 0 || layerOf(imported) > layerOf(pkg)) {
				t.Errorf("%s, in layer %d, imports %s, in layer %d", file, layerOf(pkg), imported, layerOf(imported))
			}
		}
		return nil
	})
	if err != nil || len(named) < 30 {
		t.Errorf("found %d packages: %v", len(named), err)
	}
}
