//go:build !nvidia

package cli

import (
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/metrics"
)

// The example's module starts from our requirements here, so it needs only modules that are cached.
func TestLionBuiltInAnotherModule(t *testing.T) {
	if testing.Short() {
		t.Skip("runs the go command")
	}
	w := newWorkspace(t)
	root, err := filepath.Abs("../../..")
	must(t, err)
	must(t, os.CopyFS(w.dir, os.DirFS("../testdata/lion")))
	for _, name := range []string{"go.mod", "go.sum", "examples/lion/main.go"} {
		w.write(filepath.Base(name), workspace{t, root}.read(name))
	}
	call := func(program, line string) string {
		t.Helper()
		cmd := exec.CommandContext(t.Context(), program, strings.Fields(line)...)
		cmd.Dir, cmd.Env = w.dir, append(os.Environ(), "GOPROXY=off", "GOWORK=off")
		output, err := cmd.CombinedOutput()
		if err != nil && !strings.Contains(line, "never") {
			t.Fatalf("%s: %v\n%s", line, err, output)
		}
		return string(output)
	}
	const module = "github.com/nntrain/nntrain"
	call("go", "mod edit -module=example.com/lion -require="+module+"@v0.0.0")
	w.write("go.mod", w.read("go.mod")+"replace "+module+" => \""+filepath.ToSlash(root)+"\"\n")
	call("go", "build -o lion.exe .")
	lion := func(line string) string { return call(filepath.Join(w.dir, "lion.exe"), line) }

	var want []float64
	must(t, json.Unmarshal([]byte(w.read("losses.json")), &want))
	w.write("l.yaml", "model: logistic\ndata: {name: libsvm, train: rows.svm}\nl2: 0.01\nbatch: 100%\nepochs: 30\n"+
		"optimizer: {name: lion, lr: 0.05, beta1: 0.8, beta2: 0.95, weight_decay: 0.1}\n")
	for out, sets := range map[string]string{"alone": "", "workers": " --set cluster.workers=3"} {
		lion("train l.yaml --out " + out + sets)
		lines := strings.Split(w.read(out+"/metrics.jsonl"), "\n")
		for i, loss := range want {
			var got metrics.Values
			if must(t, json.Unmarshal([]byte(lines[i]), &got)); !(math.Abs(got[metrics.TrainLoss]-loss) < 1e-12) {
				t.Fatalf("%s, step %d: the loss is %v, and PyTorch's %v", out, i+1, got[metrics.TrainLoss], loss)
			}
		}
	}

	lion("train c.yaml --set optimizer=lion --out whole")
	lion("train c.yaml --set optimizer=lion --out resumed --set epochs=1")
	wantText(t, lion("train c.yaml --set optimizer=lion --out resumed --resume"), "resuming after step 4")
	if w.read("resumed/weights.safetensors") != w.read("whole/weights.safetensors") {
		t.Error("the resumed run ends elsewhere")
	}
	wantText(t, w.read("whole/config.yaml"), "lr: 0.0001\n", "beta2: 0.99\n")
	wantText(t, lion("grid c.yaml --out g --set grid.optimizer.name=[lion,adam] --set grid.optimizer.beta1=[0.5,0.9]"), "3 completed")
	wantText(t, w.read("g/report.html"), "lion, beta1 0.")
	wantText(t, lion("schema"), `"optimizer.beta1"`, "The decay rate of the momentum.")
	wantText(t, lion("train l.yaml --out never --set optimizer.beta1=2"), "must be a number ≥ 0 and ≤ 1")
}
