package main

import (
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/train/runs"
)

func TestServiceAnswersRowsAndRefusesTheRest(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"rows.csv":    "size,label\n" + strings.Repeat("1,small\n2,small\n8,large\n9,large\n", 5),
		"config.yaml": "model: logistic\nintercept: true\ndata: {name: csv, train: rows.csv}\n",
	} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := runs.Train(t.Context(), "config.yaml", runs.Options{Out: "run"}); err != nil {
		t.Fatal(err)
	}
	model, err := runs.Open("run")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = model.Close() }()
	for _, c := range []struct {
		path, body, want string
		status           int
	}{
		{"/row", `{"size": "8.5"}`, `{"class":"large","probabilities":[0.9`, http.StatusOK},
		{"/row", `{"size": "1"}`, `"class":"small"`, http.StatusOK},
		{"/row", `{"sise": "1"}`, `no column "size"`, http.StatusBadRequest},
		{"/row", `{`, "EOF", http.StatusBadRequest},
		{"/image", "", "trained on a table", http.StatusBadRequest},
	} {
		got := httptest.NewRecorder()
		service(model).ServeHTTP(got, httptest.NewRequestWithContext(t.Context(), http.MethodPost, c.path, strings.NewReader(c.body)))
		if got.Code != c.status || !strings.Contains(got.Body.String(), c.want) {
			t.Errorf("%s %s: %d %s", c.path, c.body, got.Code, got.Body)
		}
	}
}
