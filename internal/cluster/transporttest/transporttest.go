// Package transporttest checks a cluster.Transport against its contract.
package transporttest

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nntrain/nntrain/internal/cluster"
	"github.com/nntrain/nntrain/internal/input"
)

// Check is called by every rank of a job, in a goroutine or a process of its own. It ends by aborting the job.
func Check(t cluster.Transport) error {
	for _, check := range []struct {
		name string
		run  func(cluster.Transport) error
	}{
		{"ranks", ranks}, {"silence", silence}, {"messages", messages}, {"broadcast", broadcast},
		{"all-gather", allGather}, {"reduce-scatter", reduceScatter[float32]}, {"reduce-scatter", reduceScatter[float64]},
		{"all-reduce", allReduce}, {"abort", abort},
	} {
		if err := check.run(t); err != nil {
			t.Abort(err)
			return fmt.Errorf("rank %d of %d: %s: %w", t.Rank(), t.Size(), check.name, err)
		}
	}
	return nil
}

// patiently is a deadline that only a broken transport meets.
func patiently() time.Time { return time.Now().Add(time.Minute) }

func barrier(t cluster.Transport) error { return t.AllReduce([]float64{0}, patiently()) }

func expect[T comparable](got, want []T, err error) error {
	if err == nil && !slices.Equal(got, want) {
		return fmt.Errorf("got %d values that begin %v, want %d that begin %v",
			len(got), got[:min(8, len(got))], len(want), want[:min(8, len(want))])
	}
	return err
}

func ranks(t cluster.Transport) error {
	if t.LocalRank() < 0 || t.LocalRank() > t.Rank() || t.Rank() >= t.Size() {
		return fmt.Errorf("the local rank is %d", t.LocalRank())
	}
	seen := make([]float64, t.Size())
	seen[t.Rank()] = 1
	return expect(seen, slices.Repeat([]float64{1}, t.Size()), t.AllReduce(seen, patiently()))
}

func silence(t cluster.Transport) error {
	for _, wait := range []time.Duration{-time.Second, 5 * time.Millisecond} {
		deadline := time.Now().Add(wait)
		if _, _, err := t.Receive(deadline); !errors.Is(err, cluster.ErrDeadline) {
			return fmt.Errorf("with nothing sent, the error is %w", err)
		}
		if time.Now().Before(deadline) {
			return errors.New("a wait ended before its deadline")
		}
	}
	return barrier(t)
}

// messages has all ranks send before any receives, with a collective in between.
func messages(t cluster.Transport) error {
	lengths := []int{1 << 20, 0, 3, 70_000, 1}
	content := func(from, to, i int) []byte { return bytes.Repeat([]byte{byte(from + 16*to + 64*i)}, lengths[i]) }
	for to := range t.Size() {
		for i := 0; i < len(lengths) && to != t.Rank(); i++ {
			data := content(t.Rank(), to, i)
			if err := t.Send(to, data); err != nil {
				return err
			}
			clear(data)
		}
	}
	if err := barrier(t); err != nil {
		return err
	}
	received := make([]int, t.Size())
	for left, end := (t.Size()-1)*len(lengths), patiently(); left > 0; {
		from, data, err := t.Receive(time.Time{}) // a late caller must get its messages too
		if errors.Is(err, cluster.ErrDeadline) && time.Now().Before(end) {
			time.Sleep(time.Millisecond)
			continue
		}
		if err := expect(data, content(from, t.Rank(), received[from]%len(lengths)), err); err != nil {
			return err
		}
		received[from]++
		left--
	}
	return barrier(t)
}

func broadcast(t cluster.Transport) error {
	for _, length := range []int{5, 0, 300_000, 1} {
		want := bytes.Repeat([]byte{1, 2, byte(length)}, length)
		var data []byte
		if t.Rank() == 0 {
			data = slices.Clone(want)
		}
		got, err := t.Broadcast(data, patiently())
		if err := expect(got, want, err); err != nil {
			return err
		}
	}
	return nil
}

// pieceLength is uneven, and 0 for rank 1.
func pieceLength(rank int) int { return (rank + 2) % 3 * 10_001 }

func allGather(t cluster.Transport) error {
	var data, want []byte
	var sizes []int
	for rank := range t.Size() {
		piece := bytes.Repeat([]byte{byte(rank + 1)}, pieceLength(rank))
		want, sizes = append(want, piece...), append(sizes, len(piece))
		if rank != t.Rank() {
			clear(piece)
		}
		data = append(data, piece...)
	}
	return expect(data, want, t.AllGather(data, sizes, patiently()))
}

func reduceScatter[T float32 | float64](t cluster.Transport) error {
	var values, want []T
	var sizes []int
	elementSize := binary.Size(T(0))
	for rank := range t.Size() {
		sizes = append(sizes, elementSize*pieceLength(rank))
		for range pieceLength(rank) {
			x := T(len(values)) / 4
			values = append(values, x*T(t.Rank()+1))
			if rank == t.Rank() {
				want = append(want, x*T(t.Size()*(t.Size()+1)/2))
			}
		}
	}
	data, err := binary.Append(nil, binary.LittleEndian, values)
	if err != nil {
		return err
	}
	piece, got := bytes.Repeat([]byte{0xff}, sizes[t.Rank()]), make([]T, len(want))
	if err := t.ReduceScatter(piece, data, sizes, elementSize, patiently()); err != nil {
		return err
	}
	_, err = binary.Decode(piece, binary.LittleEndian, got)
	return expect(got, want, err)
}

func allReduce(t cluster.Transport) error {
	size := float64(t.Size())
	values := []float64{float64(t.Rank()), 1 + 0x1p-40}
	return expect(values, []float64{size * (size - 1) / 2, size * (1 + 0x1p-40)}, t.AllReduce(values, patiently()))
}

// abort has the last rank fail while the others wait, some for a message and some in a collective.
func abort(t cluster.Transport) error {
	last := t.Size() - 1
	var err error
	if t.Rank() == last {
		for range last { // so that no rank is still in the check before
			if _, _, err := t.Receive(patiently()); err != nil {
				return err
			}
		}
		t.Abort(input.Errorf("rows.txt", "line 3", "no label"))
	} else {
		err = t.Send(last, nil)
	}
	switch {
	case err != nil:
	case t.Rank()%2 == 0:
		_, _, err = t.Receive(patiently())
	default:
		err = barrier(t)
	}
	got, aborted := errors.AsType[*cluster.AbortError](err)
	want := cluster.NewAbortError(last, input.Errorf("rows.txt", "line 3", "no label"))
	if _, bad := errors.AsType[*input.Error](err); !aborted || !bad || *got != *want {
		return fmt.Errorf("the error is %w, want %w", err, want)
	}
	return nil
}
