package cli

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestCompletion(t *testing.T) {
	w := newWorkspace(t)
	for line, want := range map[string]string{
		"train c.yaml --set optimizer.l":      "optimizer.lr=\tThe learning rate",
		"grid c.yaml --set optimizer.name=ad": "optimizer.name=adam\n:4\n",
		"eval run --set init=c.":              "init=c.yaml\n",
		"train c":                             "yaml\nyml\n",
		"download fash":                       "fashion-mnist\n",
	} {
		wantText(t, w.run("__complete "+line, exitDone, ""), want)
	}
	for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
		wantText(t, w.run("completion "+shell, exitDone, ""), "__complete")
	}
}

func TestInitPointsEditorsToTheSchema(t *testing.T) {
	w := newWorkspace(t)
	schema := w.run("schema", exitDone, "")
	w.run("init --schema", exitDone, "")
	if !json.Valid([]byte(schema)) || w.read(schemaFile) != schema || !strings.HasPrefix(w.read("quickstart.yaml"), schemaLine+"\n") {
		t.Errorf("init wrote:\n%s", w.read("quickstart.yaml"))
	}
	w.write(schemaFile, "mine")
	w.run("init mnist-mlc --schema", exitDone, "left as it is")
	if w.read(schemaFile) != "mine" {
		t.Error("the schema was overwritten")
	}
}
