package devicetest

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/optim/vec"
)

// CheckSpace holds a Space of either element size to its contract, on views of odd lengths and offsets.
func CheckSpace(s vec.Space) error {
	for _, n := range []int{1, 7, 64, 1031, 70001} {
		for _, check := range []func(*views) error{checkCombine, checkDots, checkAdam} {
			v := &views{space: s, n: n}
			if err := errors.Join(check(v), v.checkGuards()); err != nil {
				return fmt.Errorf("vectors of %d: %w", n, err)
			}
		}
	}
	return expect(s, "a new vector", s.New(33), make([]float64, 33), 0)
}

// views makes vectors of n elements that lie between guard values.
type views struct {
	space  vec.Space
	n      int
	guards []vec.Vector
}

const guardValue = 12345

// rounding is a few units in the last place of a result near 1.
func (v *views) rounding() float64 {
	if v.space.ElementSize() == 4 {
		return 1e-6
	}
	return 1e-14
}

func (v *views) of(values []float64) vec.Vector {
	const after = 16
	before := 1 + len(v.guards)/2%5
	guard := []float64{guardValue}
	whole := upload(v.space, slices.Concat(slices.Repeat(guard, before), values, slices.Repeat(guard, after)))
	v.guards = append(v.guards, whole.Slice(0, before), whole.Slice(before+v.n, after))
	return whole.Slice(before, v.n)
}

// random returns count vectors and their elements.
func (v *views) random(count int) (vectors []vec.Vector, elements [][]float64) {
	for range count {
		values := make([]float64, v.n)
		for i := range values {
			values[i] = uniform(uint64(len(v.guards))<<32, i)
		}
		vectors, elements = append(vectors, v.of(values)), append(elements, values)
	}
	return vectors, elements
}

func (v *views) checkGuards() error {
	for _, guard := range v.guards {
		if err := expect(v.space, "a guard", guard, slices.Repeat([]float64{guardValue}, guard.Len), 0); err != nil {
			return err
		}
	}
	return nil
}

func checkCombine(v *views) error {
	for _, c := range []struct{ terms, dst int }{{0, -1}, {1, -1}, {1, 0}, {2, 0}, {2, 1}, {5, -1}, {21, 20}, {43, 9}} {
		terms, elements := v.random(c.terms)
		coefs, want := make([]float64, c.terms), make([]float64, v.n)
		for i := range coefs {
			coefs[i] = uniform(1, i)
			for e, x := range elements[i] {
				want[e] += coefs[i] * x
			}
		}
		dst := v.of(slices.Repeat([]float64{math.NaN()}, v.n))
		if c.dst >= 0 {
			dst = terms[c.dst]
		}
		v.space.Combine(dst, coefs, terms)
		clear(coefs) // arguments are copied
		clear(terms)
		what := fmt.Sprintf("Combine of %d terms into term %d", c.terms, c.dst)
		if err := expect(v.space, what, dst, want, v.rounding()*float64(c.terms)); err != nil {
			return err
		}
	}
	return nil
}

func checkDots(v *views) error {
	for _, c := range []struct{ xs, ys int }{{1, 1}, {2, 3}, {3, 21}, {5, 2}} {
		xs, x := v.random(c.xs)
		ys, y := v.random(c.ys)
		ys[0], y[0] = xs[0], x[0]
		want := make([]float64, c.xs*c.ys)
		for i := range want {
			for e := range v.n {
				want[i] += x[i/c.ys][e] * y[i%c.ys][e]
			}
		}
		got := slices.Repeat([]float64{math.NaN()}, len(want))
		v.space.Dots(got, xs, ys)
		if err := v.space.Wait(); err != nil {
			return err
		}
		if err := within("Dots", got, want, 1e-12*float64(v.n)); err != nil { // too tight for float32 sums
			return err
		}
	}
	return nil
}

func checkAdam(v *views) error {
	step := vec.AdamStep{Beta1: 0.9, Beta2: 0.75, Epsilon: 0.125, Keep: 0.99, Rate: 0.1, RootScale: 1.5}
	for _, inPlace := range []bool{false, true} {
		vectors, elements := v.random(5)
		w, g, m, second := elements[0], elements[1], elements[2], elements[3]
		for i := range second {
			second[i] = math.Abs(second[i])
		}
		next, secondVector := vectors[4], v.of(second)
		if inPlace {
			next = vectors[0]
		}
		v.space.Adam(next, vectors[0], vectors[1], vectors[2], secondVector, step)
		for i := range w {
			m[i] = step.Beta1*m[i] + (1-step.Beta1)*g[i]
			second[i] = step.Beta2*second[i] + (1-step.Beta2)*g[i]*g[i]
			w[i] = step.Keep*w[i] - step.Rate*m[i]/(step.RootScale*math.Sqrt(second[i])+step.Epsilon)
		}
		if err := errors.Join(
			expect(v.space, "Adam's weights", next, w, v.rounding()), expect(v.space, "Adam's gradient", vectors[1], g, 0),
			expect(v.space, "Adam's m", vectors[2], m, v.rounding()), expect(v.space, "Adam's v", secondVector, second, v.rounding()),
		); err != nil {
			return err
		}
	}
	return nil
}

func upload(s vec.Space, values []float64) vec.Vector {
	raw := make([]byte, 0, len(values)*s.ElementSize())
	for _, x := range values {
		if s.ElementSize() == 4 {
			raw = binary.LittleEndian.AppendUint32(raw, math.Float32bits(float32(x)))
		} else {
			raw = binary.LittleEndian.AppendUint64(raw, math.Float64bits(x))
		}
	}
	v := s.New(len(values))
	s.Write(v, raw)
	return v
}

func download(s vec.Space, v vec.Vector) ([]float64, error) {
	raw := make([]byte, v.Len*s.ElementSize())
	s.Read(raw, v)
	if err := s.Wait(); err != nil {
		return nil, err
	}
	if s.ElementSize() == 4 {
		return decode[float32](raw, v.Len)
	}
	return decode[float64](raw, v.Len)
}

func decode[T float32 | float64](raw []byte, n int) ([]float64, error) {
	values := make([]T, n)
	_, err := binary.Decode(raw, binary.LittleEndian, values)
	return op.Convert[float64](values), err
}

// expect waits for v and compares it with want.
func expect(s vec.Space, what string, v vec.Vector, want []float64, limit float64) error {
	got, err := download(s, v)
	if err != nil {
		return err
	}
	return within(what, got, want, limit)
}
