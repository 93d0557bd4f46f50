package load

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/cache"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input"
)

// mostExpansion bounds a table's entry by its files' size, so that it does not fill the disk unasked.
const mostExpansion = 32

// ReadCSV reads tables. test may be nil. Those that do not fit in memory go to the cache, and stay on disk.
func ReadCSV(ctx context.Context, r OwnRequest) (train, test *dataset.Samples, schema table.Schema, err error) {
	entry, size := r.tableEntry()
	if size == 0 || r.Cache == CacheNever {
		return readTables(ctx, r, nil)
	}
	if r.Cache == "" && !entry.Exists() {
		train, test, schema, err = readTables(ctx, r, nil)
		if full, ok := errors.AsType[overflow](err); !ok || full.held > mostExpansion*size {
			return train, test, schema, err
		}
		debug.FreeOSMemory()
	}
	lack := err
	train, test, schema, err = r.tablesThroughCache(ctx, entry, size)
	if _, failed := errors.AsType[cache.Unavailable](err); failed && lack != nil {
		err = input.Errorf("", "", "%w\nNor can they stay on disk: %w", lack, err)
	} else if failed && r.Cache == "" {
		return readTables(ctx, r, nil)
	}
	return train, test, schema, err
}

// overflow is the cause when a table's rows have taken all the memory.
type overflow struct {
	error
	held int64 // bytes
}

// tableEntry also adds up the sizes of the files. That is 0 if one is missing, or is a pipe, which can be read only once.
func (r OwnRequest) tableEntry() (entry cache.Entry, size int64) {
	settings := r
	settings.Progress, settings.Threads, settings.Cache, settings.Train = nil, 0, "", ""
	text, err := json.Marshal(settings)
	entry = cache.Entry{Source: r.Train, Settings: string(text), Progress: r.Progress}
	entry.Files = slices.DeleteFunc(slices.Concat([]string{r.Train, r.Test}, r.MoreTrain, r.MoreTest), func(path string) bool { return path == "" })
	if IsTyped(r.Name) && err == nil {
		entry.Files, err = Parts(entry.Files...)
	}
	for _, path := range entry.Files {
		info, missing := os.Stat(input.ExpandHome(path))
		if cmp.Or(err, missing) != nil || !info.Mode().IsRegular() {
			return entry, 0
		}
		size += info.Size()
	}
	return entry, size
}

// storedTables is all that reading gives but the features, which are the entry's rows.
type storedTables struct {
	Sets   []*dataset.Samples // training, and perhaps test
	Rows   []int
	Schema table.Schema
	Notes  string
}

func (r OwnRequest) tablesThroughCache(ctx context.Context, entry cache.Entry, size int64) (train, test *dataset.Samples, schema table.Schema, err error) {
	entry.Build = func(w *cache.Writer) ([]byte, error) {
		var notes strings.Builder
		var extra bytes.Buffer
		quiet, spilled := r, &spill{Writer: w, room: math.MaxInt64}
		if r.Cache == "" {
			spilled.room = mostExpansion * size
		}
		quiet.Progress = &notes
		train, test, schema, err := readTables(ctx, quiet, spilled)
		if err != nil {
			return nil, err
		}
		stored := storedTables{Schema: schema, Notes: notes.String()}
		for _, set := range []*dataset.Samples{train, test} {
			if set != nil {
				stored.Sets, stored.Rows, set.Features = append(stored.Sets, set), append(stored.Rows, set.Len()), nil
			}
		}
		err = gob.NewEncoder(&extra).Encode(stored)
		return extra.Bytes(), err
	}
	records, err := entry.Open(ctx)
	if err != nil {
		return nil, nil, schema, err
	}
	var stored storedTables
	if err := gob.NewDecoder(bytes.NewReader(records.Extra)).Decode(&stored); err != nil {
		return nil, nil, schema, err
	}
	records.Extra = nil
	_, _ = io.WriteString(cmp.Or(r.Progress, io.Discard), stored.Notes)
	const rowBytes = 32 // as a slice, and a label
	first, inMemory := 0, r.holds(r.Train, int64(records.Count)*int64(records.Width+rowBytes))
	for i, set := range stored.Sets {
		if set.Features, err = dataset.Float64.FromCache(records, first, stored.Rows[i], inMemory); err != nil {
			return nil, nil, schema, err
		}
		first += stored.Rows[i]
	}
	return stored.Sets[0], append(stored.Sets, nil)[1], stored.Schema, nil
}

// spill takes the rows of the training set and then of the test set, as they are read.
type spill struct {
	*cache.Writer
	rows   int
	room   int64 // bytes
	record []byte
}

var errTooExpanded = fmt.Errorf("the samples do not fit in memory, and unpack to over %d times their files' size; "+
	"set data.limit, or data.cache: true to keep them on disk", mostExpansion)

// tableRows collects a table's features in memory, or else passes them on to a spill and only counts them.
type tableRows struct {
	dataset.Table
	spill        *spill // may be nil
	count, width int
}

func (t *tableRows) Len() int { return t.count }

func (t *tableRows) add(values []float64) error {
	t.count, t.width = t.count+1, len(values)
	s := t.spill
	if s == nil {
		t.Table = append(t.Table, values)
		return nil
	}
	s.record, _ = binary.Append(s.record[:0], binary.LittleEndian, values) // floats have a fixed size
	if s.room -= int64(len(s.record)); s.room < 0 {
		return errTooExpanded
	}
	s.rows++
	return s.Put(s.rows-1, s.record)
}

// features cannot be read if they have been spilled.
func (t *tableRows) features() dataset.Features {
	if t.spill != nil {
		return t
	}
	return t.Table
}
