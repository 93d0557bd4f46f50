// Package tensorboard mirrors a run's log in a TensorBoard event file, a record for each line.
//
// A run keeps one file for life. When it resumes, the file is cut back in place to the log that was saved, so no
// reader finds an epoch twice. The size of a record does not depend on its values, so the epochs that are trained
// again land where they were, and a TensorBoard that had read them carries on from the next one.
package tensorboard

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os"
	"time"
)

// Writer appends to an event file.
type Writer struct{ file *os.File }

// Open makes the named file hold exactly the lines of log, each a JSON object with an epoch. The records that it
// has already keep their times. TensorBoard finds the file if its name contains "tfevents".
func Open(dir *os.Root, name string, log []byte) (*Writer, error) {
	events := []event{versionEvent()}
	for line := range bytes.Lines(log) {
		e, err := epochEvent(line)
		if err != nil {
			return nil, err
		}
		events = append(events, e)
	}
	file, err := dir.OpenFile(name, os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return nil, err
	}
	w := &Writer{file}
	if err := w.match(events); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return w, nil
}

// match keeps the file as far as it agrees with events, and replaces the rest.
func (w *Writer) match(events []event) error {
	content, err := io.ReadAll(w.file)
	if err != nil {
		return err
	}
	kept := 0
	for len(events) > 0 && len(content)-kept >= wallTimeAt+8 {
		rest := content[kept:]
		record := events[0].record(math.Float64frombits(binary.LittleEndian.Uint64(rest[wallTimeAt:])))
		if !bytes.HasPrefix(rest, record) {
			break
		}
		kept, events = kept+len(record), events[1:]
	}
	if err := w.file.Truncate(int64(kept)); err != nil {
		return err
	}
	if _, err := w.file.Seek(int64(kept), io.SeekStart); err != nil {
		return err
	}
	for _, e := range events {
		if err := w.write(e); err != nil {
			return err
		}
	}
	return nil
}

// Append adds every number in a line of the log. Readers see it at once.
func (w *Writer) Append(line []byte) error {
	e, err := epochEvent(line)
	if err != nil {
		return err
	}
	return w.write(e)
}

func (w *Writer) write(e event) error {
	_, err := w.file.Write(e.record(float64(time.Now().UnixMicro()) / 1e6))
	return err
}

// Close closes the file.
func (w *Writer) Close() error { return w.file.Close() }
