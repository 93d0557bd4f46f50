package diagnose

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/noise"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

const samples = 1201 // three uneven segments

// bowl gives sample i the loss (w_i − centre)²/2. From equal weights, a gradient step s has equal elements. The true
// y is s/n, and that of v distinct samples is s/v on their coordinates: the cosine is √(v/n) and the ratio √(n/v).
//
// Like dropout, a draw adds a term to the gradient; it cancels only if both ends of y have the same draw.
type bowl struct {
	space         vec.Space
	centre, noise float64

	trained, largest int // samples in segments that are not extra; in one segment
}

func (b *bowl) Space() vec.Space { return b.space }
func (b *bowl) Samples() int     { return samples }

func (b *bowl) Evaluate(w vec.Vector, segments []core.Segment) error {
	weights := b.read(w)
	for _, s := range segments {
		gradient := make([]float64, samples)
		for i, row := range s.Rows {
			gradient[row] += (weights[row] - b.centre + b.noise*float64(noise.Key(0, s.RNGOffset+uint64(i))%2)) / float64(len(s.Rows))
		}
		b.write(s.Gradient, gradient)
		if s.SkipStatistics {
			b.largest = max(b.largest, len(s.Rows))
		} else {
			b.trained += len(s.Rows)
		}
	}
	return b.space.Wait()
}

func (b *bowl) read(v vec.Vector) []float64 {
	if values := linalg.Floats(v); values != nil {
		return values
	}
	raw, values := make([]byte, 4*v.Len), make([]float64, v.Len)
	b.space.Read(raw, v)
	for i := range values {
		values[i] = float64(math.Float32frombits(binary.LittleEndian.Uint32(raw[4*i:])))
	}
	return values
}

func (b *bowl) write(dst vec.Vector, values []float64) {
	var raw []byte
	for _, value := range values {
		if b.space.ElementSize() == 4 {
			raw = binary.LittleEndian.AppendUint32(raw, math.Float32bits(float32(value)))
		} else {
			raw = binary.LittleEndian.AppendUint64(raw, math.Float64bits(value))
		}
	}
	b.space.Write(dst, raw)
}

func (b *bowl) run(t *testing.T, start float64, e Experiment) ([]Point, error) {
	w := b.space.New(samples)
	b.write(w, slices.Repeat([]float64{start}, samples))
	e.Repeats, e.Adam = 5, optim.Settings{BatchSize: samples}
	return e.Run(t.Context(), b, w)
}

func single(t *testing.T) vec.Space {
	dev := cpu.New(1)
	t.Cleanup(func() { _ = dev.Close() })
	return dev
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*want) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestClosedForm(t *testing.T) {
	for name, c := range map[string]struct {
		bowl             bowl
		start, tolerance float64
	}{
		"float64":                  {bowl{space: linalg.NewHost(1), centre: 1}, 0, 1e-12},
		"float32":                  {bowl{space: single(t), centre: 1}, 0, 1e-5},
		"float32 near the minimum": {bowl{space: single(t), centre: 1000.01}, 1000, 1e-4},
	} {
		t.Run(name, func(t *testing.T) {
			points, err := c.bowl.run(t, c.start, Experiment{Sizes: Sizes([]int{50, 1000}, 0.2, samples), Epochs: []int{0, 2, 3}})
			if err != nil || len(points) != 3 {
				t.Fatal(points, err)
			}
			for _, p := range points {
				for i, overlap := range []float64{10, 200} {
					for repeat := range 5 {
						near(t, "a cosine", p.Groups[i].Cosines[repeat], math.Sqrt(overlap/samples), c.tolerance)
						near(t, "a ratio", p.Groups[i].Ratios[repeat], math.Sqrt(samples/overlap), c.tolerance)
					}
				}
				if !(p.Rounding <= 0.01) {
					t.Errorf("rounding is %v of y", p.Rounding)
				}
			}
			if c.bowl.trained != 3*samples || c.bowl.largest != leastSegment {
				t.Errorf("Adam took %d samples, and the largest segment had %d", c.bowl.trained, c.bowl.largest)
			}
		})
	}
}

func TestBothEndsShareTheirDraw(t *testing.T) {
	b := bowl{space: linalg.NewHost(1), centre: 1, noise: 1e-3} // it bends s, and so the cosine, by less than 1e-3
	points, err := b.run(t, 0, Experiment{Sizes: Sizes([]int{500}, 0.2, samples), Epochs: []int{0}, Step: 1e-3})
	if err != nil {
		t.Fatal(err)
	}
	near(t, "the ratio", median(points[0].Groups[0].Ratios), math.Sqrt(samples/100.0), 1e-3)
}

func TestAStepThatRoundingDrownsIsRefused(t *testing.T) {
	e := Experiment{Sizes: Sizes([]int{50}, 0.2, samples), Epochs: []int{0}, Step: 1e-3}
	if _, err := (&bowl{space: single(t), centre: 2}).run(t, 1, e); !errors.Is(err, ErrDrowned) {
		t.Errorf("float32: got %v", err)
	}
	if _, err := (&bowl{space: linalg.NewHost(1), centre: 2}).run(t, 1, e); err != nil {
		t.Errorf("float64: got %v", err)
	}
}

func TestBrokenPointsAreErrors(t *testing.T) {
	for _, centre := range []float64{0, math.NaN()} {
		e := Experiment{Sizes: []Size{{50, 10}}, Epochs: []int{0}}
		if _, err := (&bowl{space: linalg.NewHost(1), centre: centre}).run(t, 0, e); err == nil {
			t.Errorf("a gradient of %v gave no error", centre)
		}
	}
}

func TestSizes(t *testing.T) {
	got := Sizes([]int{4000, 1, 53, 53, 100, 200}, 0.2, 100)
	if want := []Size{{1, 1}, {53, 11}, {100, 100}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestSmallest(t *testing.T) {
	// point has a group of ten for each count: that many are bad, in turn by cosine, by a low ratio and by a high one.
	point := func(bad ...int) (p Point) {
		for i, n := range bad {
			g := Group{Size{i + 1, 1}, slices.Repeat([]float64{0.9}, 10), slices.Repeat([]float64{1}, 10)}
			for j := range n {
				g.Cosines[j], g.Ratios[j] = [...]float64{0.89, 1, 1}[j%3], [...]float64{1, 0.49, 2.1}[j%3]
			}
			p.Groups = append(p.Groups, g)
		}
		return p
	}
	near(t, "the good share", point(3).Groups[0].Good(0.9), 0.7, 0)
	for want, points := range [][]Point{
		{point(0, 0, 2)},
		{point(1, 0, 0)},
		{point(0, 0, 0), point(2, 1, 0)},
		{point(0, 2, 0)},
	} {
		if size, found := Smallest(0.9, points...); size.Batch != want || found != (want > 0) {
			t.Errorf("got %v, want batch %d", size, want)
		}
	}
}
