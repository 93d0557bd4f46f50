package svmlight

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset/synthetic"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/input/inputtest"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t testing.TB, text string) string {
	return filepath.Join(inputtest.Tree{"my däta": []byte(text)}.Write(t), "my däta")
}

func describe(s *data.Sparse) string {
	var text strings.Builder
	fmt.Fprint(&text, "width ", s.Width)
	for i := range s.Len() {
		indices, values := s.Row(i)
		fmt.Fprint(&text, "; ", s.Labels[i], indices, values)
	}
	return text.String()
}

func generated(t testing.TB, spec synthetic.Spec) string {
	var text bytes.Buffer
	must(t, spec.Write(&text))
	return text.String()
}

const clean = "+1 1:0.5 3:-2\n-1\n-1 2:1 3:1\n"

func TestFormsReadAlike(t *testing.T) {
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	must(t, err)
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for name, text := range map[string]string{
		"clean":         clean,
		"labels 0/1":    with("-1", "0"),
		"labels 1/2":    with("+1", "2", "-1", "1"),
		"labels 1.0":    with("+1", "1.0", "-1", "-1e0"),
		"zero-based":    with("1:", "0:", "2:", "1:", "3:", "2:"),
		"unsorted":      with("1:0.5 3:-2", "3:-2 1:0.5"),
		"numbers":       with("0.5", "+.50", "-2", "-20E-1", "3:1", "03:1."),
		"qid":           with("+1", "+1 qid:7"),
		"comments":      "# é 1:2\n" + with("-2", "-2#x", "-1\n", "-1 # 4:1\n  # more\n"),
		"tabs":          with(" ", "\t ", "\n", " \n\t"),
		"CRLF":          with("\n", "\r\n"),
		"CR":            with("\n", "\r"),
		"marks":         "\ufeff" + with("\n", "\n\ufeff"),
		"blank lines":   "\n" + with("\n", "\n\n"),
		"no final line": strings.TrimSpace(clean),
		"UTF-16":        wide,
		"gzip":          string(inputtest.Gzip([]byte(clean))),
	} {
		set, _, err := Load(t.Context(), write(t, text), "")
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if got, want := describe(set), "width 3; 1 [0 2] [0.5 -2]; 0 [] []; 0 [1 2] [1 1]"; got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	for row, cause := range map[string]string{
		"1 2:1 2:3": "index 2 is repeated", "1 2:1 1:1 2:1": "index 2 is repeated", "1 0:1 0:1": "index 0 is repeated",
		"1 2:NaN": "NaN", "nan 1:1": "NaN", "1 2:inf": "infinite", "1 2:1e999": "too large",
		"1,2 1:1": "multi-label", "1 2 1:1": "multi-label", "1,2,3": "CSV", "1 1:2:0.5": "field:index:value",
		"1:1 2:1": "no label", "0.5 1:1": "regression", "cat 1:1": "not a number", "1 -1:1": "0 or more",
		"1 2:": "cut off", "1 2:0,5": "comma", "1 2:0x1p2": "not a number", "1 2:.": "not a number", "\x00\x01": "binary",
		"1 1073741825:1": "limit of 1073741824", "1 99999999999999999999999:1": "limit of",
	} {
		t.Run(cause, func(t *testing.T) {
			_, _, err := Load(t.Context(), write(t, "# a comment\r\n"+clean+row), "")
			inputtest.WantError(t, err, "my däta: line 5: ", cause)
		})
	}
	packed := string(inputtest.Gzip([]byte(generated(t, synthetic.Spec{Rows: 500, Width: 99, PerRow: 9}))))
	for text, cause := range map[string]string{
		"": "empty", "# only this\n": "no rows", "1 1:1\n1.0 2:1": "single class", "1\n2\n": "no row has a feature",
		"<html>": "HTML", packed[:len(packed)/2]: "cut off",
	} {
		_, _, err := Load(t.Context(), write(t, text), "")
		inputtest.WantError(t, err, "my däta", cause)
	}
}

func TestLongLines(t *testing.T) {
	spec := synthetic.Spec{Rows: 6, Width: 30_000_000, PerRow: 50_000}
	set, _, err := Load(t.Context(), write(t, generated(t, spec)), "")
	must(t, err)
	if describe(set) != describe(spec.Set(nil)) {
		t.Error("rows longer than a chunk were misread")
	}
	_, _, err = Load(t.Context(), write(t, clean+strings.Repeat("1", maxLine+chunkSize)), "")
	inputtest.WantError(t, err, "line 4", "64 MiB")
}

func TestTestFileSharesTheLayout(t *testing.T) {
	train, test, err := Load(t.Context(), write(t, "1 1:2\n2 2:3\n"), write(t, "2.0 0:4 5:1\n"))
	must(t, err)
	if got := describe(train) + " | " + describe(test); got != "width 6; 0 [1] [2]; 1 [2] [3] | width 6; 1 [0 5] [4 1]" {
		t.Error(got)
	}
	_, _, err = Load(t.Context(), write(t, clean), write(t, "1 1:1\n0 1:1\n"))
	inputtest.WantError(t, err, "line 2", "label 0", "[-1 1]")
}

func TestStoredLayout(t *testing.T) {
	read := func(text string) (*data.Sparse, error) {
		part, err := Read(t.Context(), write(t, text), Options{})
		must(t, err)
		return part.Set(Layout{Base: 1, Width: 2, Classes: []string{"-1", "1"}})
	}
	set, err := read(clean)
	must(t, err)
	if got := describe(set); got != "width 2; 1 [0] [0.5]; 0 [] []; 0 [1] [1]" {
		t.Error(got)
	}
	_, err = read(clean + "1 0:1")
	inputtest.WantError(t, err, "line 4", "index 0")
}

func TestShardsAgreeAcrossChunks(t *testing.T) {
	const shards, limit = 3, 5500
	spec := synthetic.Spec{Rows: 6000, Width: 5000, PerRow: 12, Classes: 4}
	path := write(t, strings.ReplaceAll(generated(t, spec), "\n", "\r\n\r\n# skipped\r\n"))
	var parts []*Part
	var all Summary
	keep := func(rank int) func(int) bool { return func(row int) bool { return row%shards == rank && row < limit } }
	for rank := range shards {
		part, err := Read(t.Context(), path, Options{Limit: limit, Keep: keep(rank), Threads: 1 + rank})
		must(t, err)
		parts, all = append(parts, part), all.Merge(part.Summary)
	}
	layout, err := Agree(all, Summary{})
	must(t, err)
	for rank, part := range parts {
		set, err := part.Set(layout)
		must(t, err)
		if all.Rows != limit || describe(set) != describe(spec.Set(keep(rank))) {
			t.Errorf("shard %d of %d rows is not the generated one", rank, all.Rows)
		}
	}
}

func TestFirstFaultWinsAndReadingStops(t *testing.T) {
	rows := generated(t, synthetic.Spec{Rows: 4000, Width: 5000, PerRow: 12})
	path := write(t, rows+strings.Repeat("x\n", chunkSize))
	_, err := Read(t.Context(), path, Options{Threads: 4})
	inputtest.WantError(t, err, "line 4001:")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Read(ctx, path, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestNumbersRoundAsStrconvDoes(t *testing.T) {
	words := rapid.StringMatching(`[-+]?[0-9]{0,12}\.?[0-9]{0,22}([eE][-+]?[0-9]{1,3})?`)
	rapid.Check(t, func(t *rapid.T) {
		for _, word := range rapid.SliceOfN(words, 20, 20).Draw(t, "words") {
			want, err := strconv.ParseFloat(word, 64)
			got, end, ok := number([]byte(word+"\n"), 0)
			if ok != (err == nil) || ok && (math.Float64bits(got) != math.Float64bits(want) || end != len(word)) {
				t.Fatalf("%q gives %v, %v; want %v, %v", word, got, ok, want, err)
			}
		}
	})
}

func FuzzLoad(f *testing.F) {
	for _, seed := range []string{clean, "0 qid:1 3:1e-2 0:1 # x\r1\t2:.5", "\xff\xfe1\x00 \x00", "1,2 1:2:3"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		set, _, err := Load(t.Context(), write(t, text), "")
		if _, named := errors.AsType[*input.Error](err); named {
			return
		}
		must(t, err)
		for row := range set.Len() {
			indices, values := set.Row(row)
			for i, index := range indices {
				if index < 0 || int(index) >= set.Width || slices.Contains(indices[:i], index) || !(math.Abs(values[i]) <= math.MaxFloat64) {
					t.Fatalf("row %d is %v %v at width %d", row, indices, values, set.Width)
				}
			}
			if int(set.Labels[row]) >= len(set.Classes) {
				t.Fatalf("row %d has class %d of %v", row, set.Labels[row], set.Classes)
			}
		}
	})
}

func BenchmarkRead(b *testing.B) {
	text := generated(b, synthetic.Spec{Rows: 40_000, Width: 1_000_000, PerRow: 50})
	path := write(b, text)
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		_, _, err := Load(b.Context(), path, "")
		must(b, err)
	}
}
