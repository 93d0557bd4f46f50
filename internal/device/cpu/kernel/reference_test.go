package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

const (
	guardLength = 40
	guardValue  = -12345.5
)

// trial hands out the operands of one kernel call, the same ones for the same seed.
type trial struct {
	*rand.Rand
	set     Set
	buffers [][]float32
}

// size is from 1 to most.
func (t *trial) size(most int) int { return 1 + t.IntN(most) }

func (t *trial) mode() Mode { return Mode(t.IntN(2)) }

// floats returns n values in [−1, 1) at a random alignment, between guards.
func (t *trial) floats(n int) []float32 {
	before := guardLength + t.IntN(16)
	all := make([]float32, before+n+guardLength)
	for i := range all {
		all[i] = guardValue
	}
	values := all[before : before+n : before+n]
	for i := range values {
		values[i] = 2*t.Float32() - 1
	}
	t.buffers = append(t.buffers, all)
	return values
}

func (t *trial) positives(n int) []float32 {
	values := t.floats(n)
	for i, x := range values {
		values[i] = max(x, -x)
	}
	return values
}

// ascending returns n offsets from 0, at least gap apart.
func (t *trial) ascending(n, gap int) []int32 {
	offsets := make([]int32, n)
	for i := 1; i < n; i++ {
		offsets[i] = offsets[i-1] + int32(gap+t.IntN(3))
	}
	return offsets
}

func lastOf(offsets []int32) int { return int(offsets[len(offsets)-1]) }

// calls lists a random call of every kernel. It sizes the call for t.set, and runs it on s.
var calls = map[string]func(t *trial, s Set){
	"Gemm": func(t *trial, s Set) {
		k := Gemm{
			Rows: t.ascending(t.size(20), 1), RowStep: t.size(4), Outer: t.size(3), OuterStep: t.size(20),
			Inner: t.size(9), InnerStep: t.size(3), Cols: t.size(t.set.Panel()), Mode: t.mode(),
		}
		k.BStride, k.CStride = k.Cols+t.IntN(3), k.Cols+t.IntN(3)
		k.A = t.floats(lastOf(k.Rows)*k.RowStep + extent(k.Outer, k.OuterStep, extent(k.Inner, k.InnerStep, 1)))
		k.B, k.C = t.floats(extent(k.Outer*k.Inner, k.BStride, k.Cols)), t.floats(extent(len(k.Rows), k.CStride, k.Cols))
		k.Bias = t.floats(k.Cols * t.IntN(2))
		s.Gemm(&k)
	},
	"Sparse": func(t *trial, s Set) {
		const reach = 50
		k := Sparse{Runs: t.size(7), Cols: t.size(200)}
		k.BStride, k.CStride = t.size(250), k.Cols+t.IntN(5)
		k.B, k.C = t.floats(reach+extent(k.Runs, k.BStride, k.Cols)), t.floats(reach+extent(k.Runs, k.CStride, k.Cols))
		for range t.IntN(5) {
			start := len(k.Entries)
			for range t.IntN(4) {
				k.Entries = append(k.Entries, Entry{t.Int32N(reach + 1), t.Float32()})
			}
			k.Rows = append(k.Rows, SparseRow{int32(start), int32(len(k.Entries)), t.Int32N(reach + 1)})
		}
		s.Sparse(&k)
	},
	"Mix": func(t *trial, s Set) {
		k := Mix{Outs: t.size(6), Ins: t.size(MostMixed), Cols: t.size(70), Repeat: t.size(3), InStride: t.size(80), InStep: t.size(80), Mode: t.mode()}
		k.OutStride, k.OutStep = k.Cols+t.IntN(3), t.size(200)
		k.Matrix, k.In = t.floats(k.Outs*k.Ins), t.floats(extent(k.Repeat, k.InStep, extent(k.Ins, k.InStride, k.Cols)))
		k.Out = t.floats(extent(k.Repeat, k.OutStep, extent(k.Outs, k.OutStride, k.Cols)))
		s.Mix(&k)
	},
	"Copy": func(t *trial, s Set) {
		k := Block{Rows: t.size(5), Cols: t.size(70), InStride: t.IntN(80), OutStride: t.IntN(80), Mode: t.mode()}
		k.In, k.Out = t.floats(extent(k.Rows, k.InStride, k.Cols)), t.floats(extent(k.Rows, k.OutStride, k.Cols))
		s.Copy(&k)
	},
	"Transpose": func(t *trial, s Set) {
		k := Block{Rows: t.size(35), Cols: t.size(35)}
		k.InStride, k.OutStride = k.Cols+t.IntN(3), k.Rows+t.IntN(3)
		k.In, k.Out = t.floats(extent(k.Rows, k.InStride, k.Cols)), t.floats(extent(k.Cols, k.OutStride, k.Rows))
		s.Transpose(&k)
	},
	"Pool and Unpool": func(t *trial, s Set) {
		k := Pool{Cols: t.size(40)}
		k.Window = t.ascending(t.size(9), k.Cols)
		k.Corners = t.ascending(t.size(4), lastOf(k.Window)+k.Cols)
		k.Image, k.Pooled = t.floats(lastOf(k.Corners)+lastOf(k.Window)+k.Cols), t.floats(len(k.Corners)*k.Cols)
		for i, x := range k.Image {
			k.Image[i] = float32(math.Round(3 * float64(x))) // many ties
		}
		k.Argmax = make([]int32, len(k.Pooled))
		s.Pool(&k)
		k.Image, k.Pooled = t.floats(len(k.Image)), t.floats(len(k.Pooled))
		s.Unpool(&k)
	},
	"Depthwise": func(t *trial, s Set) {
		k := Depthwise{Rows: t.ascending(t.size(9), 1), Taps: t.ascending(t.size(9), 1), Cols: t.size(150), Mode: AccumulateIf(t.IntN(2) == 0)}
		k.In, k.Weights = t.floats(lastOf(k.Rows)+lastOf(k.Taps)+k.Cols), t.floats(len(k.Taps)*k.Cols)
		k.Out = t.floats(len(k.Rows) * k.Cols)
		s.Depthwise(&k)
	},
	"Standardise": func(t *trial, s Set) {
		n := t.size(70)
		k := Standardise{Out: t.floats(n), Scale: t.floats(n), Shift: t.floats(n)}
		for range n {
			k.Pixels = append(k.Pixels, uint8(t.IntN(256)))
		}
		s.Standardise(&k)
	},
	"Dropout": func(t *trial, s Set) {
		n := t.size(70)
		s.Dropout(&Dropout{Out: t.floats(n), In: t.floats(n), Key: t.Uint64(), Threshold: t.Uint32(), Scale: 1.5})
	},
	"Affine and Moments": func(t *trial, s Set) {
		rows, cols := t.size(5), t.size(120)
		s.Affine(&Affine{
			Out: t.floats(rows * cols), X: t.floats(rows * cols), Z: t.floats(rows * cols * t.IntN(2)),
			Centre: t.floats(cols), Scale: t.floats(cols), Shift: t.floats(cols), Gain: t.floats(cols), Rows: rows, Cols: cols,
		})
		s.Moments(&Moments{
			Sums: t.floats(cols), Products: t.floats(cols), X: t.floats(rows * cols), Z: t.floats(rows * cols),
			XCentre: t.floats(cols), ZCentre: t.floats(cols), Rows: rows, Cols: cols,
		})
	},
	"Combine": func(t *trial, s Set) {
		n := t.size(400)
		k := Combine{Out: t.floats(n), Coefs: t.floats(t.size(5)), From: t.IntN(n), To: n}
		for range k.Coefs[1:] {
			k.Terms = append(k.Terms, t.floats(n))
		}
		k.Terms = append(k.Terms, k.Out)
		s.Combine(&k)
	},
	"Adam": func(t *trial, s Set) {
		n := t.size(70)
		s.Adam(&Adam{
			Next: t.floats(n), W: t.floats(n), G: t.floats(n), M: t.floats(n), V: t.positives(n),
			Beta1: 0.9, Rest1: 0.1, Beta2: 0.7, Rest2: 0.3, Keep: 0.95, Rate: 0.2, RootScale: 3, Epsilon: 0.01,
		})
	},
}

func eachSet(t *testing.T, test func(t *testing.T, set Set)) {
	for _, set := range Available() {
		t.Run(set.String(), func(t *testing.T) { test(t, set) })
	}
}

func TestKernelsMatchTheirReferencesAndKeepTheirGuards(t *testing.T) {
	eachSet(t, func(t *testing.T, set Set) {
		for name, call := range calls {
			for seed := range uint64(400) {
				run := func(s Set) [][]float32 {
					tr := &trial{Rand: rand.New(rand.NewPCG(seed, 0)), set: set}
					call(tr, s)
					return tr.buffers
				}
				got, want := run(set), run(Plain)
				for b, buffer := range got {
					for i, x := range buffer {
						tolerance := 2e-6 * (1 + math.Abs(float64(want[b][i])))
						if i < guardLength || i >= len(buffer)-guardLength || want[b][i] == guardValue {
							want[b][i], tolerance = guardValue, 0
						}
						if !(math.Abs(float64(x-want[b][i])) <= tolerance) {
							t.Fatalf("%s, seed %d, operand %d, element %d: got %v, want %v", name, seed, b, i, x, want[b][i])
						}
					}
				}
			}
		}
	})
}

func TestDotsAccumulateInFloat64(t *testing.T) {
	eachSet(t, func(t *testing.T, set Set) {
		tr := &trial{Rand: rand.New(rand.NewPCG(1, 0))}
		for n := 1; n < 5000; n += 1 + n/3 {
			var k Dots
			for i := range DotsSide {
				k.Xs[i], k.Ys[i] = tr.floats(n), tr.floats(n)
			}
			set.Dots(&k)
			for i, row := range k.Table {
				for j, got := range row {
					if want := dot(k.Xs[i], k.Ys[j]); !(math.Abs(got-want) < 1e-12) {
						t.Fatalf("n = %d, entry %d,%d: got %v, want %v", n, i, j, got, want)
					}
				}
			}
		}
	})
}

func TestAShortOperandPanicsBeforeAnyAssemblyRuns(t *testing.T) {
	eachSet(t, func(t *testing.T, set Set) {
		out := make([]float32, 8)
		defer func() {
			if recover() == nil || out[0] != 0 {
				t.Errorf("the copy ran: %v", out)
			}
		}()
		set.Copy(&Block{Out: out[:3], In: []float32{1, 1, 1, 1}, Rows: 1, Cols: 4})
	})
}
