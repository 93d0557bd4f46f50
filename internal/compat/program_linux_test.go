package compat

import (
	"go/ast"
	"go/build"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const (
	module    = "github.com/nntrain/nntrain"
	apiList   = "internal/api/testdata/promised.txt"
	shellList = "cmd/nntrain/testdata/promised.txt"

	// driverVariable names the folder of the CUDA test driver. With it, the program also uses package cuda.
	driverVariable = "NNTRAIN_TEST_CUDA_DRIVER"
)

func lines(text string) []string { return strings.Split(strings.TrimSpace(text), "\n") }

func TestReleasedListsLoseNoLine(t *testing.T) {
	begin(t)
	for _, list := range []string{apiList, shellList} {
		present := lines(read(t, root, list))
		for _, line := range lines(read(t, release(t), list)) {
			if !slices.Contains(present, line) {
				t.Errorf("%s has lost: %s", list, line)
			}
		}
	}
}

// newModule makes testdata/program a module of its own, which requires the nntrain in source.
func newModule(t *testing.T, source string) string {
	source, err := filepath.Abs(source)
	must(t, err)
	p := project{T: t, dir: t.TempDir(), binary: "go"}
	must(t, os.CopyFS(p.dir, os.DirFS("testdata/program")))
	// With nntrain's own requirements, the module needs no network.
	p.write("go.mod", read(t, source, "go.mod"))
	p.write("go.sum", read(t, source, "go.sum"))
	_, err = output(p.dir, "go", "mod", "edit", "-module=example.com/user", "-require="+module+"@v0.0.0", "-replace="+module+"="+source)
	must(t, err)
	return p.dir
}

func runProgram(t *testing.T, dir string, flags ...string) answers {
	t.Helper()
	out, err := output(dir, "go", slices.Concat([]string{"run"}, flags, []string{"."})...)
	must(t, err)
	return fromJSON(t, out)
}

func TestProgramRuns(t *testing.T) {
	begin(t)
	dir := newModule(t, root)
	present := runProgram(t, dir)
	if driver := os.Getenv(driverVariable); driver != "" {
		// Unlike RUNPATH, RPATH wins over LD_LIBRARY_PATH, which may lead to a real driver.
		onGPU := runProgram(t, dir, "-tags=nvidia", "-ldflags=-r '"+driver+"' -extldflags -Wl,--disable-new-dtags")
		wantSame(t, "the program on a GPU", onGPU, present)
	}
	if hasHistory() {
		wantSame(t, "the program", present, runProgram(t, newModule(t, release(t))))
	}
}

// promisedName finds the package, the receiver, the name and the field in a line of the list.
var promisedName = regexp.MustCompile(`^(\S+): \w+ (?:\(\*?(\w+)\) )?(\w+)(?: struct, (\w+))?`)

func TestProgramUsesEveryReleasedName(t *testing.T) {
	begin(t)
	source, tags := root, []string{}
	if hasHistory() {
		source = release(t)
	}
	withCUDA := os.Getenv(driverVariable) != ""
	if withCUDA {
		tags = append(tags, "nvidia")
	}
	imports, used := typeCheck(t, newModule(t, root), tags)
	for _, line := range lines(read(t, source, apiList)) {
		m := promisedName.FindStringSubmatch(line)
		if m == nil {
			t.Fatalf("%s: cannot read %q", apiList, line)
		}
		folder, name, member := m[1], m[3], m[4]
		if m[2] != "" {
			name, member = m[2], m[3]
		}
		if folder == "cuda" && !withCUDA {
			t.Logf("left to make test-compat-cuda: %s", line)
			continue
		}
		pkg, err := imports.Import(module + "/" + folder)
		must(t, err)
		object := pkg.Scope().Lookup(name)
		if object != nil && member != "" {
			object, _, _ = types.LookupFieldOrMethod(object.Type(), true, pkg, member)
		}
		if !used[object] {
			t.Errorf("the program does not use %s", line)
		}
	}
}

// typeCheck resolves every identifier of the program in dir, so that a namesake or a comment counts for nothing.
func typeCheck(t *testing.T, dir string, tags []string) (imports types.Importer, used map[types.Object]bool) {
	listing, err := output(dir, "go", "list", "-tags="+strings.Join(tags, ","), "-deps", "-export", "-f={{.ImportPath}} {{.Export}}")
	must(t, err)
	compiled := map[string]string{}
	for _, line := range lines(listing) {
		path, file, _ := strings.Cut(line, " ")
		compiled[path] = file
	}
	positions := token.NewFileSet()
	imports = importer.ForCompiler(positions, "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })

	context := build.Default
	context.BuildTags = tags
	pkg, err := context.ImportDir(dir, 0)
	must(t, err)
	var files []*ast.File
	for _, name := range pkg.GoFiles {
		file, err := parser.ParseFile(positions, filepath.Join(dir, name), nil, parser.SkipObjectResolution)
		must(t, err)
		files = append(files, file)
	}
	info := types.Info{Uses: map[*ast.Ident]types.Object{}}
	_, err = (&types.Config{Importer: imports}).Check("main", positions, files, &info)
	must(t, err)
	used = map[types.Object]bool{}
	for _, object := range info.Uses {
		used[object] = true
	}
	return imports, used
}
