package predict

import (
	"bytes"
	"encoding/json"
	"image"
	"image/png"
	"path/filepath"
	"slices"
	"testing"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input/inputtest"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

func TestPatternsAreExpanded(t *testing.T) {
	root := inputtest.Tree{"a.png": nil, "b.png/1.png": nil, "c.csv": nil, "[c].csv": nil}.Write(t)
	in := func(name string) string { return filepath.Join(root, name) }
	paths, folders, err := locate([]string{in("*.png"), stdinPath, in("[c].csv")})
	if !slices.Equal(paths, []string{in("a.png"), in("b.png"), stdinPath, in("[c].csv")}) || !slices.Equal(folders, []bool{false, true, false, false}) {
		t.Errorf("got %q, %v, %v", paths, folders, err)
	}
	_, _, err = locate([]string{in("*.jpg")})
	inputtest.WantError(t, err, "*.jpg")
}

// FuzzFiles gives any content to a run with any manifest. What comes out must fit the model, or be an input error.
func FuzzFiles(f *testing.F) {
	var picture bytes.Buffer
	if err := png.Encode(&picture, image.NewGray(image.Rect(0, 0, 3, 3))); err != nil {
		f.Fatal(err)
	}
	classes := []string{"-1", "1"}
	for _, manifest := range []rundir.Manifest{
		{Channels: 2, Height: 1, Width: 1, Classes: classes, IndexBase: new(1)},
		{Channels: 1, Height: 2, Width: 1, Classes: classes, Mean: []float64{0.1}, Std: []float64{0.3}},
		{
			Channels: 2, Height: 1, Width: 1, Classes: classes, Mean: []float64{0, 1}, Std: []float64{1, 2},
			Schema: table.Schema{Columns: []string{"id", "a", "y", "b"}, Label: "y", Ignored: []string{"id"}},
		},
		{Channels: 2, Height: 1, Width: 1, IndexBase: new(1), Preprocessor: dataset.Preprocessor{
			Encoders: []dataset.Encoder{{Column: 1, Kind: dataset.Constant, Value: 1}}, Targets: []dataset.Encoder{{Kind: dataset.Number, Std: 2}},
		}},
	} {
		text, err := json.Marshal(manifest)
		if err != nil {
			f.Fatal(err)
		}
		for i, content := range []string{"b,y,a\n1,1,2\n", "1,2\n3,4\n", "+1 1:2 3:4\n-1 2:1\n", "2:1\n", picture.String(), string(inputtest.Gzip([]byte("1;2\n")))} {
			f.Add(text, []byte(content), i%2 == 0)
		}
	}
	f.Fuzz(func(t *testing.T, manifest, content []byte, labelled bool) {
		m := &Model{}
		err := json.Unmarshal(manifest, &m.manifest)
		m.shape = m.manifest.RawShape()
		if err != nil || m.manifest.Complete() != nil || m.shape.Size() > 1<<12 {
			t.Skip("no run has this manifest, or it is too slow to fuzz")
		}
		size := m.shape.Size()
		options := Options{Labelled: labelled, Stdin: bytes.NewReader(content), Note: func(string) {}}
		err = m.Files([]string{stdinPath}, options)(func(s sample) error {
			beyond := slices.ContainsFunc(s.indices, func(index int32) bool { return index < 0 || int(index) >= size })
			if s.sparse && (beyond || len(s.values) != len(s.indices)) || !s.sparse && len(s.values) != size {
				t.Fatalf("a model of %d features got %+v", size, s)
			}
			return nil
		})
		if err != nil {
			inputtest.WantError(t, err, stdinName)
		}
	})
}
