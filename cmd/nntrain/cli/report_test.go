package cli

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"testing"
)

func TestReportComparesRunsAndSparesOtherFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	const config = "model: mlc\ndata: {name: mnist-sample, limit: 200, test_limit: 50}\nbatch: {size: 100}\nepochs: 2\n"
	if err := os.WriteFile("c.yaml", []byte(config), 0o666); err != nil {
		t.Fatal(err)
	}
	for _, step := range []struct {
		status int
		args   []string
	}{
		{exitDone, []string{"train", "c.yaml", "--out", "a", "--set", "optimizer.name=adam"}},
		{exitDiverged, []string{"train", "c.yaml", "--out", "b", "--set", "optimizer.name=sgd", "--set", "optimizer.lr=1e38"}},
		{exitDone, []string{"report", "a", "b", "--plots", "plots", "--format", "pdf"}},
		{exitBadInput, []string{"report", "a", "--out", "c.yaml"}},
		{exitBadInput, []string{"report", "a", "--plots", "plots", "--format", "gif"}},
		{exitBadInput, []string{"report", "plots"}},
		{exitBadInput, []string{"report"}},
	} {
		var stderr bytes.Buffer
		if status := execute(t.Context(), step.args, io.Discard, &stderr); status != step.status {
			t.Fatalf("%v: status %d, want %d: %s", step.args, status, step.status, &stderr)
		}
	}
	for name, want := range map[string]string{
		"a/report.html":                    "Completed after 2 epochs",
		"b/report.html":                    "Diverged",
		"report.html":                      "Best is Adam",
		"plots/test-accuracy-by-epoch.pdf": "%PDF",
		"c.yaml":                           config,
	} {
		if got, err := os.ReadFile(filepath.FromSlash(name)); !bytes.Contains(got, []byte(want)) {
			t.Errorf("%s lacks %q (error: %v)", name, want, err)
		}
	}
}
