//go:build !nvidia

package cli

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"image"
	"image/png"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/data/mnist"
)

// Every shell block of the docs is run, unless a comment above it says what it needs, or which other test runs it.
var shellBlock = regexp.MustCompile("(?s)(?:<!-- (needs|run by): ([^\n]+) -->\n+)?```sh\n(.*?)```")

// standIn is nntrain on the pages' PATH. It cuts short what would take long, and changes no other argument.
const standIn = `#!/bin/sh
case "$1 $2" in
"train "*|"grid "*) set -- "$@" --set epochs=2 --set data.limit=200 --set data.test_limit=40 ;;
"diagnose "*) set -- "$@" --repeats 2 ;;
"bench scaling") set -- "$@" --rows 500 --dimension 300 --steps 2 ;;
"bench "*) set -- "$@" --max-batch 2 --time 1ms ;;
esac
exec "$NNTRAIN_SELF" "$@"
`

func manual(t *testing.T) (root string, pages []string) {
	root, err := filepath.Abs("../../..")
	must(t, err)
	pages, err = filepath.Glob(filepath.Join(root, "docs", "*", "*.md"))
	must(t, err)
	return root, append(pages, filepath.Join(root, "docs", "architecture.md"), filepath.Join(root, "README.md"))
}

// A config that a page names, in the paragraph before its block, is a file for the page's commands.
var namedConfig = regexp.MustCompile("(?s)`([a-z]+\\.yaml)`[^`]*\n```yaml\n(.*?)```")

func withFiles(page, script string) string {
	for _, config := range namedConfig.FindAllStringSubmatch(page, -1) {
		script = fmt.Sprintf("cat > %s <<'END'\n%sEND\n%s", config[1], config[2], script)
	}
	return script
}

func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	link, code := regexp.MustCompile(`(?:\]\(|src=")([^)"#:]*)(#[^)]*)?[)"]`), regexp.MustCompile("(?s)```.*?```")
	heading, punctuation := regexp.MustCompile(`(?m)^#+ (.*)$`), regexp.MustCompile(`[^\pL\d _-]`)
	_, pages := manual(t)
	for _, page := range pages {
		text, err := os.ReadFile(page)
		must(t, err)
		for _, to := range link.FindAllStringSubmatch(code.ReplaceAllString(string(text), ""), -1) {
			target := filepath.Join(filepath.Dir(page), cmp.Or(to[1], filepath.Base(page)))
			_, err := os.Stat(target)
			content, _ := os.ReadFile(target) // it may be a folder
			anchors := []string{""}
			for _, title := range heading.FindAllStringSubmatch(string(content), -1) {
				anchors = append(anchors, "#"+strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(title[1]), ""), " ", "-"))
			}
			if err != nil || !slices.Contains(anchors, to[2]) {
				t.Errorf("%s links to %s%s, which is not there", page, to[1], to[2])
			}
		}
	}
}

func TestCommandsInTheDocsRun(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	root, pages := manual(t)
	ci, err := os.ReadFile(filepath.Join(root, ".ci", "run"))
	must(t, err)
	release, err := os.ReadFile(filepath.Join(root, "scripts", "release.mk"))
	must(t, err)
	for _, page := range pages {
		text, err := os.ReadFile(page)
		must(t, err)
		var script string
		for _, block := range shellBlock.FindAllStringSubmatch(string(text), -1) {
			switch kind, what := block[1], block[2]; {
			case kind == "":
				script += block[3]
			case kind == "run by" && !strings.Contains(string(ci)+string(release), what):
				t.Errorf("%s: neither CI nor the release has %q", page, what)
			}
		}
		if script != "" {
			t.Run(strings.TrimPrefix(page, root+"/"), func(t *testing.T) { runPage(newWorkspace(t), root, withFiles(string(text), script)) })
		}
	}
}

// runPage runs a page's commands in order, in a folder with the files that the pages speak of.
func runPage(w workspace, root, script string) {
	must(w.T, os.CopyFS(filepath.Join(w.dir, "configs"), os.DirFS(filepath.Join(root, "configs"))))
	for name, content := range pageFiles(w.T) {
		must(w.T, os.MkdirAll(filepath.Dir(filepath.Join(w.dir, name)), 0o777))
		must(w.T, os.WriteFile(filepath.Join(w.dir, name), []byte(content), 0o777))
	}
	self := w.command("")
	cmd := exec.CommandContext(w.Context(), "sh", "-exc", script)
	cmd.Dir = w.dir
	cmd.Env = self.Env
	cmd.Env = append(cmd.Env, "NNTRAIN_SELF="+self.Path, "PATH="+filepath.Join(w.dir, "bin")+":"+os.Getenv("PATH"),
		"NNTRAIN_CACHE="+filepath.Join(w.dir, "cache"), "NNTRAIN_MIRROR=none", "HF_HUB_OFFLINE=1")
	if said, err := cmd.CombinedOutput(); err != nil {
		w.Errorf("%v:\n%s", err, said[max(0, len(said)-1500):])
	}
}

// pageFiles has small stand-ins for the published sets, and for a user's own data.
func pageFiles(t *testing.T) map[string]string {
	const rows = 200
	digits, _, err := mnist.Sample()
	must(t, err)
	header := func(numbers ...uint32) string {
		raw, err := binary.Append(nil, binary.BigEndian, numbers)
		must(t, err)
		return string(raw)
	}
	files := map[string]string{"bin/nntrain": standIn, "mushrooms.yaml": "model: logistic\ndata: {name: libsvm, train: mushrooms}"}
	var labels, colour, sparse, table strings.Builder
	table.WriteString("customerID,length,width,Churn\n")
	for i, label := range digits.Labels[:rows] {
		pixels := digits.Pixels[i*784:]
		labels.WriteByte(byte(label))
		colour.WriteString(string([]byte{byte(label)}) + string(pixels[:3072]))
		fmt.Fprintf(&sparse, "%d 1:%d 2:0.%d\n", label%2, label%2, pixels[400])
		fmt.Fprintf(&table, "%d,%d,0.%d,%s\n", i, label%2, pixels[400], []string{"ant", "bee"}[label%2])
		if i < 20 {
			var picture bytes.Buffer
			must(t, png.Encode(&picture, &image.Gray{Pix: pixels[:784], Stride: 28, Rect: image.Rect(0, 0, 28, 28)}))
			files[fmt.Sprintf("photos/%d/%d.png", label%2, i)] = picture.String()
		}
	}
	for _, part := range []string{"train", "t10k"} {
		files["cache/mnist/"+part+"-images-idx3-ubyte"] = header(0x803, rows, 28, 28) + string(digits.Pixels[:rows*784])
		files["cache/mnist/"+part+"-labels-idx1-ubyte"] = header(0x801, rows) + labels.String()
	}
	for content, names := range map[string][]string{
		colour.String(): {"cache/cifar10/data_batch_1.bin", "cache/cifar10/test_batch.bin"},
		sparse.String(): {"cache/ijcnn1/ijcnn1", "cache/ijcnn1/ijcnn1.t", "cache/ijcnn/ijcnn1.t", "mushrooms", "a9a"},
		"area,price\n" + strings.Repeat("50,1200.5\n80,2100\n65,1500\n", 10): {"houses.csv"},
		table.String(): {"churn.csv", "new-customers.csv"},
	} {
		for _, name := range names {
			files[name] = content
		}
	}
	return files
}
