package optim

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func isPermutation(rows []int32, n int) bool {
	for i, row := range slices.Sorted(slices.Values(rows)) {
		if int(row) != i {
			return false
		}
	}
	return len(rows) == n
}

func TestStreamIsPermutationsWhereverItIsRead(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const passes = 6
		n, seed := rapid.IntRange(1, 50).Draw(t, "n"), rapid.Uint64().Draw(t, "seed")
		inOrder := rapid.Bool().Draw(t, "in order")
		all := make([]int32, passes*n)
		newStream(n, seed, inOrder).read(all, 0)
		for pass := range slices.Chunk(all, n) {
			if !isPermutation(pass, n) || inOrder && !slices.IsSorted(pass) {
				t.Fatalf("a pass is %v", pass)
			}
		}

		jumping := newStream(n, seed, inOrder)
		for range 10 {
			from := rapid.IntRange(0, len(all)).Draw(t, "from")
			got := make([]int32, rapid.IntRange(0, len(all)-from).Draw(t, "length"))
			jumping.read(got, int64(from))
			if want := all[from:][:len(got)]; !slices.Equal(got, want) {
				t.Fatalf("from %d: got %v, want %v", from, got, want)
			}
		}
	})
}

func TestShufflesAreUniformOverPassesAndSeeds(t *testing.T) {
	const orders, expected = 24, 500 // of four rows
	for name, shuffle := range map[string]func(i int) []int32{
		"passes": func(i int) []int32 { return newStream(4, 1, false).pass(int64(i)) },
		"seeds":  func(i int) []int32 { return newStream(4, uint64(i), false).pass(0) },
	} {
		counts := map[[4]int32]float64{}
		for i := range orders * expected {
			counts[[4]int32(shuffle(i))]++
		}
		chiSquare := 0.0
		for _, count := range counts {
			chiSquare += (count - expected) * (count - expected) / expected
		}
		if len(counts) != orders || chiSquare > 49.7 { // the 99.9th percentile with 23 degrees of freedom
			t.Errorf("over %s: %d orders, χ² = %.1f", name, len(counts), chiSquare)
		}
	}
}

// A checkpoint holds no part of the stream, so a run that resumes in a later version relies on these rows.
func TestShufflesNeverChange(t *testing.T) {
	got := make([]int32, 12)
	newStream(6, 1, false).read(got, 0)
	if want := []int32{1, 0, 2, 4, 5, 3, 3, 1, 5, 2, 0, 4}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func BenchmarkShuffle(b *testing.B) {
	rows := make([]int32, 60_000)
	for b.Loop() {
		fillShuffled(rows, 1)
	}
}

type announcements []int32

func (a *announcements) Expect(_ int64, order []int32, first, end int) {
	*a = append(*a, order[first:end]...)
}

func TestRowsAreAnnouncedAsTheyAreRead(t *testing.T) {
	var announced announcements
	s, rows := newStream(50, 1, false), make([]int32, 70)
	s.prefetcher = &announced
	if s.read(rows, 40); !slices.Equal(announced, rows) {
		t.Errorf("%v are announced, and %v read", announced, rows)
	}
}
