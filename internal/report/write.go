package report

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/report/chart"
)

var (
	//go:embed page.html
	pageTemplate string
	//go:embed sort.js
	sortScript string
)

const (
	signature = `<meta name="generator" content="nntrain report">`
	plotList  = ".nntrain-plots" // names the files that SavePlots may replace
)

// checkOut refuses a path that holds anything but a report.
func checkOut(path string) error {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return input.Wrap(path, err)
	}
	if info.Mode().IsRegular() {
		file, err := os.Open(path)
		if err != nil {
			return input.Wrap(path, err)
		}
		head, err := io.ReadAll(io.LimitReader(file, 256))
		if err = errors.Join(err, file.Close()); err != nil || info.Size() == 0 || bytes.Contains(head, []byte(signature)) {
			return input.Wrap(path, err)
		}
	}
	return input.Errorf(path, "", "this exists and is not a report, so it is left alone; move it, or name another file")
}

// Write writes the page to a new file, or in place of a report.
func (p *Page) Write(path string) error {
	content, err := p.render(path)
	if err != nil {
		return err
	}
	return replace(path, content)
}

// render gives the content of the page at path, unless that holds something else.
func (p *Page) render(path string) ([]byte, error) {
	if err := checkOut(path); err != nil {
		return nil, err
	}
	// The policy lets this script run and nothing else. A browser hashes it with its line ends made plain.
	script := strings.ReplaceAll(sortScript, "\r\n", "\n")
	hash := sha256.Sum256([]byte(script))
	layout, err := template.New("page").Funcs(template.FuncMap{
		"script": func() template.JS { return template.JS(script) },
		"hash":   func() string { return base64.StdEncoding.EncodeToString(hash[:]) },
		"link":   func(folder string) string { return link(filepath.Dir(path), folder) },
		"svg": func(c chart.Chart) (template.HTML, error) {
			element, err := chart.SVG(c)
			return template.HTML(element), err
		},
	}).Parse(pageTemplate)
	if err != nil {
		return nil, err
	}
	var content bytes.Buffer
	err = layout.Execute(&content, p)
	return content.Bytes(), err
}

// link is the relative address of the report in folder, or empty if there is none.
func link(from, folder string) string {
	if folder == "" {
		return ""
	}
	target := absolute(filepath.Join(folder, File))
	relative, err := filepath.Rel(absolute(from), target)
	if _, missing := os.Stat(target); missing != nil || err != nil {
		return ""
	}
	return (&url.URL{Path: "./" + filepath.ToSlash(relative)}).String()
}

// replace never leaves half a file. It does not wait for the disk, since a report can be made again.
func replace(path string, content []byte) error {
	partial := filepath.Join(filepath.Dir(path), fmt.Sprintf(".%s.%d.partial", filepath.Base(path), os.Getpid()))
	err := os.MkdirAll(filepath.Dir(path), 0o777)
	if err == nil {
		err = os.WriteFile(partial, content, 0o666)
	}
	if err == nil {
		err = os.Rename(partial, path)
	}
	if err != nil {
		_ = os.Remove(partial)
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err
		}
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return nil
}

// SavePlots writes each plot into dir in each format, and returns how many files that made. It replaces only
// files that it wrote before.
func (p *Page) SavePlots(dir string, formats []string) (int, error) {
	listed, _ := os.ReadFile(filepath.Join(dir, plotList)) // without a list, nothing may be replaced
	ours := strings.Fields(string(listed))
	files := map[string]chart.Chart{}
	for name, plot := range p.plots() {
		for _, format := range formats {
			file := name + "." + format
			files[file] = plot
			if slices.Contains(ours, file) {
				continue
			}
			if _, err := os.Lstat(filepath.Join(dir, file)); err == nil {
				return 0, input.Errorf(filepath.Join(dir, file), "", "nntrain did not write this file, so it is left alone; name another folder for the plots")
			}
			ours = append(ours, file)
		}
	}
	slices.Sort(ours)
	if err := replace(filepath.Join(dir, plotList), []byte(strings.Join(ours, "\n")+"\n")); err != nil {
		return 0, err
	}
	for file, plot := range files {
		content, err := chart.Encode(plot, strings.TrimPrefix(filepath.Ext(file), "."))
		if err == nil {
			err = replace(filepath.Join(dir, file), content)
		}
		if err != nil {
			return 0, err
		}
	}
	return len(files), nil
}

// plots gives each chart a different name that is safe on any file system.
func (p *Page) plots() map[string]chart.Chart {
	plots := map[string]chart.Chart{}
	for _, part := range p.Parts {
		prefix := ""
		if len(p.Parts) > 1 {
			prefix, _, _ = strings.Cut(part.Title, ":")
		}
		for _, section := range part.Sections {
			for _, f := range section.Figures {
				stem := slug(prefix + " " + f.Name)
				name := stem
				for n := 2; plots[name] != nil; n++ {
					name = fmt.Sprintf("%s-%d", stem, n)
				}
				plots[name] = f.Chart
			}
		}
	}
	return plots
}

func slug(text string) string {
	const longest = 120
	words := strings.FieldsFunc(strings.ToLower(text), func(r rune) bool {
		return !strings.ContainsRune("abcdefghijklmnopqrstuvwxyz0123456789.", r)
	})
	name := strings.Join(words, "-")
	return name[:min(len(name), longest)]
}
