package cache

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"
	"time"
)

func TestReadingAheadGivesTheSameRowsEitherWay(t *testing.T) {
	const count, used, width, batch = 3000, 2500, 1000, 64
	f := newFixture(t)
	f.Build = func(w *Writer) (_ []byte, err error) {
		for row := 0; row < count && err == nil; row++ {
			err = w.Put(row, binary.LittleEndian.AppendUint32(make([]byte, width-4), uint32(row)))
		}
		return nil, err
	}
	rows, err := f.Open(t.Context())
	must(t, err)
	a, random, held := rows.Ahead(), rand.New(rand.NewPCG(1, 2)), make([]int, 3)
	for pass := range held {
		order := make([]int32, used)
		for i, row := range random.Perm(count)[:used] {
			order[i] = int32(row)
		}
		for first := 0; first < used; first += batch {
			if pass == 0 { // reading seems to cost nothing, and then everything
				a.waited.Store(int64(first/1000) * int64(time.Hour))
				a.began = time.Now().Add(-time.Minute)
			}
			end := min(first+batch, used)
			a.Expect(int64(pass), used, func(at int) int32 { return order[at] }, first, end)
			if pass == 2 && first == 0 {
				must(t, a.scratch.Truncate(a.offset(2*a.perBucket)))
			}
			for _, row := range order[first:end] {
				if a.held(row) != nil {
					held[pass]++
				}
			}
			asked := append([]int32{0, 1, 2, count - 1}, order[max(first-batch, 0):end]...)
			a.Each(asked, func(i int, values []byte) {
				if got := binary.LittleEndian.Uint32(values[width-4:]); got != uint32(asked[i]) || len(a.loaded) > 2 {
					t.Fatalf("pass %d: row %d reads as %d, with %d buckets in memory", pass, asked[i], got, len(a.loaded))
				}
			})
		}
	}
	if held[0] != used-1024 || held[1] != used || held[2] != 2*a.perBucket || a.Err() != nil {
		t.Errorf("%v rows came from buckets of %d; %v", held, a.perBucket, a.Err())
	}
}
