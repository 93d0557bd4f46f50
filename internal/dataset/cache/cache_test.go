package cache

import (
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// fixture is an entry whose rows are the pairs of letters in a file.
type fixture struct {
	*testing.T
	Entry
	file   string // of the entry
	builds atomic.Int32
}

func newFixture(t *testing.T) *fixture {
	t.Setenv(Variable, t.TempDir())
	source := filepath.Join(t.TempDir(), "letters")
	must(t, os.WriteFile(source, []byte("aabbccdd"), 0o666))
	f := &fixture{T: t}
	f.Entry = Entry{Source: source, Files: []string{source}, Build: func(w *Writer) ([]byte, error) {
		f.builds.Add(1)
		letters, err := os.ReadFile(source)
		for _, row := range []int{1, 2, 0, 3} {
			err = errors.Join(err, w.Put(row, letters[2*row:][:2]))
		}
		return []byte("extra"), err
	}}
	f.file, _ = f.path()
	return f
}

func text(r *Rows, rows ...int32) (all string) {
	r.Each(rows, func(_ int, values []byte) { all += string(values) })
	return all
}

func (f *fixture) want(letters string, builds int32) *Rows {
	f.Helper()
	rows, err := f.Open(f.Context())
	if err != nil {
		f.Error(err)
	} else if got := text(rows, 0, 1, 2, 3); got != letters || string(rows.Extra) != "extra" || f.builds.Load() != builds {
		f.Errorf("%q and %q after %d builds, want %q after %d", got, rows.Extra, f.builds.Load(), letters, builds)
	}
	return rows
}

func TestAnEntryIsBuiltOnceUntilItsFilesChange(t *testing.T) {
	f := newFixture(t)
	f.want("aabbccdd", 1)
	old := f.want("aabbccdd", 1)
	info, err := os.Stat(f.Source)
	must(t, errors.Join(err, os.WriteFile(f.Source, []byte("aabbccde"), 0o666)))
	must(t, os.Chtimes(f.Source, info.ModTime(), info.ModTime()))
	f.want("aabbccde", 2)
	f.Usable = func([]byte) bool { return false }
	f.want("aabbccde", 3)
	if got := text(old, 3, 0, 0, 2, 3); got != "ddaaaaccdd" {
		t.Errorf("a run that was reading the old entry gets %q", got)
	}
}

func TestAnyDamageIsFoundAndMended(t *testing.T) {
	f := newFixture(t)
	f.want("aabbccdd", 1)
	whole, err := os.ReadFile(f.file)
	must(t, err)
	for at := range whole {
		flipped := slices.Clone(whole)
		flipped[at] ^= 0x10
		for _, damaged := range [][]byte{flipped, whole[:at]} {
			must(t, os.WriteFile(f.file, damaged, 0o666))
			must(t, os.WriteFile(f.file+partEnding, damaged, 0o666)) // as a killed run leaves it
			f.want("aabbccdd", f.builds.Load()+1)
		}
	}
}

func TestDamageWhileInUseIsAnError(t *testing.T) {
	f := newFixture(t)
	rows := f.want("aabbccdd", 1)
	must(t, os.Truncate(f.file, 8))
	if got := text(rows, 3); got != "\x00\x00" || rows.Err() == nil || !strings.Contains(rows.Err().Error(), f.file) {
		t.Errorf("%q, %v", got, rows.Err())
	}
}

func TestRunsSideBySideBuildOnce(t *testing.T) {
	f := newFixture(t)
	var running sync.WaitGroup
	for range 4 {
		running.Go(func() { f.want("aabbccdd", 1) })
	}
	running.Wait()
}

func TestClearingTakesOnlyEntriesAndSparesARunThatBuilds(t *testing.T) {
	f := newFixture(t)
	build, other := f.Build, filepath.Join(filepath.Dir(f.file), "notes.rows")
	f.Build = func(w *Writer) ([]byte, error) {
		must(t, os.WriteFile(other, nil, 0o666))
		all, err := List()
		if err != nil || len(all) != 1 || all[0].Source != "" {
			t.Fatal(all, err)
		}
		must(t, all[0].Remove())
		return build(w)
	}
	f.want("aabbccdd", 1)
	if left, _ := filepath.Glob(filepath.Join(filepath.Dir(f.file), "*")); !slices.Equal(left, []string{other}) {
		t.Errorf("the folder holds %q", left)
	}
}

func TestFailuresAndOldEntriesLeaveNothing(t *testing.T) {
	f := newFixture(t)
	f.want("aabbccdd", 1)
	must(t, os.Chtimes(f.file, time.Time{}, time.Now().AddDate(0, -2, 0)))
	f.Settings, f.Build = "other", func(*Writer) ([]byte, error) { return nil, os.ErrInvalid }
	_, err := f.Open(t.Context())
	if all, _ := List(); !errors.Is(err, os.ErrInvalid) || all != nil {
		t.Errorf("%v, and the cache holds %v", err, all)
	}
	t.Setenv(Variable, f.Source)
	if _, err := f.Open(t.Context()); !errors.As(err, new(Unavailable)) {
		t.Errorf("a file in place of the folder gives %v", err)
	}
}

// FuzzFile gives the description a right checksum, so that its numbers are what is tested.
func FuzzFile(f *testing.F) {
	f.Add(binary.LittleEndian.AppendUint32([]byte("aa"), checksum(0, []byte("aa"))), `{"width": 2, "count": 1, "checksum": 1}`)
	f.Add([]byte{}, `{"width": 4611686018427387904, "checksum": 1}`)
	f.Fuzz(func(t *testing.T, body []byte, text string) {
		footer := binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(nil, uint32(len(text))), checksum(0, []byte(text)))
		path := filepath.Join(t.TempDir(), "entry")
		must(t, os.WriteFile(path, slices.Concat(body, []byte(text), footer, []byte(mark)), 0o666))
		file, err := os.Open(path)
		must(t, err)
		defer func() { _ = file.Close() }()
		if rows := read(file, ""); rows != nil && rows.sound(t.Context()) && (rows.Width > len(body)+len(text)+footerSize || rows.offset(rows.Count) > int64(len(body))) {
			t.Errorf("%d bytes pass for %d rows of %d", len(body), rows.Count, rows.Width)
		}
	})
}
