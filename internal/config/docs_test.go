package config

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/configs"
	"github.com/nntrain/nntrain/data"
)

var update = flag.Bool("update", false, "rewrite the table of keys in docs/reference/config.md")

const docsPage = "../../docs/reference/config.md"

var (
	mnistShape = data.Shape{Channels: 1, Height: 28, Width: 28}
	cifarShape = data.Shape{Channels: 3, Height: 32, Width: 32}
)

func readDocs(t *testing.T) string {
	t.Helper()
	page, err := os.ReadFile(docsPage)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(page), "\r\n", "\n")
}

func keyTable() string {
	out := "<!-- keys -->\n\n| key | value | default | meaning |\n| --- | --- | --- | --- |\n"
	for _, k := range new(Config).keys() {
		def := k.def
		if k.required {
			def = "required"
		}
		var conditions []string
		for _, c := range k.when {
			conditions = append(conditions, groupSets(strings.Join(c.values, ", ")))
		}
		if conditions != nil {
			k.doc += " *(" + strings.Join(conditions, "; ") + ")*"
		}
		out += fmt.Sprintf("| `%s` | %s | %s | %s |\n", k.name, k.value.accepts(), def, k.doc)
	}
	return out + "\n<!-- end -->"
}

func groupSets(names string) string {
	names = regexp.MustCompile(`mnist, .*splice-site`).ReplaceAllString(names, "downloaded sets")
	return regexp.MustCompile(`ijcnn1, .*splice-site`).ReplaceAllString(names, "downloaded LIBSVM sets")
}

func TestDocsListEveryKeyAndLayer(t *testing.T) {
	page := readDocs(t)
	if *update {
		page = regexp.MustCompile(`(?s)<!-- keys -->.*<!-- end -->`).ReplaceAllLiteralString(page, keyTable())
		if err := os.WriteFile(docsPage, []byte(page), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if !strings.Contains(page, keyTable()) {
		t.Error("the table of keys is out of date; run: go test ./internal/config -run Docs -update")
	}
	for _, kind := range new(Layer).kinds() {
		row := regexp.MustCompile("(?m)^\\| `" + kind.name + "` \\|.*$").FindString(strings.Replace(page, keyTable(), "", 1))
		if row == "" {
			t.Errorf("layer %s is not listed", kind.name)
		}
		for _, k := range kind.keys {
			if want := "`" + strings.TrimSuffix(k.name+": "+k.def, ": ") + "`"; !strings.Contains(row, want) {
				t.Errorf("layer %s lacks %s", kind.name, want)
			}
		}
	}
}

func TestDocsExamplesBuild(t *testing.T) {
	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(readDocs(t), -1)
	if len(examples) == 0 {
		t.Fatal("found no example")
	}
	for _, example := range examples {
		if _, err := mustLoad(t, example[1]).Network(mnistShape, 10); err != nil {
			t.Errorf("%s: %v", example[1], err)
		}
	}
}

func TestShippedConfigs(t *testing.T) {
	tasks := map[string]struct {
		shape               data.Shape
		classes, parameters int
	}{
		"quickstart.yaml":         {mnistShape, 10, 1_111_946},
		"mnist-mlc.yaml":          {mnistShape, 10, 7_850},
		"mnist-dnn-relu.yaml":     {mnistShape, 10, 1_111_946},
		"mnist-dnn-softplus.yaml": {mnistShape, 10, 1_111_946},
		"cifar10-lenet.yaml":      {cifarShape, 10, 62_006},
		"cifar10-vgg11.yaml":      {cifarShape, 10, 9_231_114},
		"cifar100-vgg11.yaml":     {cifarShape, 100, 9_277_284},
		"cifar10-fast.yaml":       {cifarShape, 10, 790_154},
		"cifar10-fast-large.yaml": {cifarShape, 10, 1_741_546},
	}
	if names, _ := fs.Glob(configs.FS, "*.yaml"); len(names) != 2*len(tasks)+2 { // all but two have a grid, logistic regression three, and wave one
		t.Errorf("embedded: %v", names)
	}
	for name, want := range tasks {
		t.Run(name, func(t *testing.T) {
			text, err := configs.FS.ReadFile(name)
			if err != nil {
				t.Fatal(err)
			}
			net, err := mustLoad(t, string(text)).Network(want.shape, want.classes)
			if err != nil || net.Parameters() != want.parameters {
				t.Fatalf("got %+v, %v", net, err)
			}
			rate := 1e-3 // its own, but in a recipe that names one
			if strings.HasPrefix(name, "cifar10-fast") {
				rate = 1.0 / 64
			}
			if c := mustLoad(t, string(text), "optimizer.name=adam"); c.Optimizer.LR != rate {
				t.Errorf("Adam's learning rate is %v, want %v", c.Optimizer.LR, rate)
			}
			uncommented := regexp.MustCompile(`(?m)^  # (\w+:)`).ReplaceAllString(string(text), "  $1")
			mustLoad(t, uncommented)
		})
	}
}
