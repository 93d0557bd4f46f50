// Package api holds the module to its promise that exported names stay as they are.
package api

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/input/inputtest"
)

const (
	root = "../.."
	// promised.txt has the first release's names, and never loses a line. Each later release has a list of what it adds.
	lists = "testdata/promised*.txt"
)

func TestExportedNamesAreThePromisedOnes(t *testing.T) {
	promised := inputtest.Lines(t, lists)
	exported := exportedNames(t)
	for _, line := range promised {
		if !slices.Contains(exported, line) {
			t.Errorf("removed or changed, which breaks users: %s", line)
		}
	}
	for _, line := range exported {
		if !slices.Contains(promised, line) {
			t.Errorf("new; hide it, or promise it for good in %s: %s", lists, line)
		}
	}
}

// exportedNames describes what other modules can import, under any build tags. It fails t at an internal type.
func exportedNames(t *testing.T) (lines []string) {
	err := fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != "." && isHidden(entry.Name()):
			return fs.SkipDir
		case entry.IsDir() || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, path), nil, parser.SkipObjectResolution)
		if err != nil || file.Name.Name == "main" {
			return err
		}
		for _, line := range describe(file) {
			if name := internalImportIn(line, file); name != "" {
				t.Errorf("%s: %s mentions the internal package %s", path, line, name)
			}
			lines = append(lines, filepath.ToSlash(filepath.Dir(path))+": "+line)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	slices.Sort(lines)
	return slices.Compact(lines)
}

func isHidden(folder string) bool {
	return folder == "internal" || folder == "testdata" || folder[0] == '.' || folder[0] == '_'
}

func internalImportIn(line string, file *ast.File) string {
	for _, spec := range file.Imports {
		path := strings.Trim(spec.Path.Value, `"`)
		name := filepath.Base(path)
		if spec.Name != nil {
			name = spec.Name.Name
		}
		if strings.Contains(path, "/internal/") && strings.Contains(line, name+".") {
			return path
		}
	}
	return ""
}

// describe gives a line for each exported name and field, with its type and without the names of parameters.
func describe(file *ast.File) (lines []string) {
	ast.FileExports(file)
	ast.Inspect(file, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.FuncDecl:
			lines = append(lines, describeFunc(n)...)
			return false
		case *ast.TypeSpec:
			lines = append(lines, describeType(n)...)
			return false
		case *ast.GenDecl:
			lines = append(lines, describeValues(n)...)
		}
		return true
	})
	return lines
}

func describeFunc(f *ast.FuncDecl) []string {
	receiver := ""
	if f.Recv != nil {
		owner := typeOf(f.Recv.List[0].Type)
		if !ast.IsExported(strings.TrimPrefix(owner, "*")) {
			return nil
		}
		receiver = "(" + owner + ") "
	}
	return []string{"func " + receiver + f.Name.Name + strings.TrimPrefix(typeOf(f.Type), "func")}
}

func describeType(spec *ast.TypeSpec) []string {
	name := "type " + spec.Name.Name
	if spec.Assign.IsValid() {
		name += " ="
	}
	structure, ok := spec.Type.(*ast.StructType)
	if !ok {
		return []string{name + " " + typeOf(spec.Type)}
	}
	lines := []string{name + " struct"}
	for _, field := range structure.Fields.List {
		if field.Names == nil {
			lines = append(lines, fmt.Sprintf("%s struct, embedded %s", name, typeOf(field.Type)))
		}
		for _, fieldName := range field.Names {
			lines = append(lines, fmt.Sprintf("%s struct, %s %s", name, fieldName, typeOf(field.Type)))
		}
	}
	return lines
}

func describeValues(decl *ast.GenDecl) (lines []string) {
	for _, spec := range decl.Specs {
		value, ok := spec.(*ast.ValueSpec)
		if !ok {
			continue
		}
		for i, name := range value.Names {
			line := fmt.Sprint(decl.Tok, " ", name)
			if value.Type != nil {
				line += " " + typeOf(value.Type)
			}
			if decl.Tok == token.CONST && i < len(value.Values) {
				line += " = " + types.ExprString(value.Values[i])
			}
			lines = append(lines, line)
		}
	}
	return lines
}

// typeOf prints a type. It drops the names of parameters and results, which are free to change.
func typeOf(expr ast.Expr) string {
	ast.Inspect(expr, func(node ast.Node) bool {
		if f, ok := node.(*ast.FuncType); ok {
			f.Params, f.Results = unnamed(f.Params), unnamed(f.Results)
		}
		return true
	})
	return types.ExprString(expr)
}

func unnamed(fields *ast.FieldList) *ast.FieldList {
	if fields == nil {
		return nil
	}
	bare := &ast.FieldList{}
	for _, field := range fields.List {
		for range max(1, len(field.Names)) {
			bare.List = append(bare.List, &ast.Field{Type: field.Type})
		}
	}
	return bare
}
