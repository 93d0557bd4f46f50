package devicetest

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/vec"
)

func randomDense(seed uint64, rows, cols int) *mat.Dense {
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(i, j int, _ float64) float64 { return uniform(seed<<32, i*cols+j) }, m)
	return m
}

// framed uploads m as a block of a wider matrix of guard values. It returns the block and the whole.
func framed(dev device.Device, m mat.Matrix) (vec.Matrix, vec.Vector) {
	rows, cols := m.Dims()
	whole := upload(dev, frameValues(m))
	return whole.Matrix(rows, cols+3).Block(0, 1, rows, cols), whole
}

func frameValues(m mat.Matrix) (values []float64) {
	rows, _ := m.Dims()
	for i := range rows {
		values = append(append(append(values, guardValue), mat.Row(nil, i, m)...), guardValue, guardValue)
	}
	return values
}

func checkMultiply(dev device.Device) error {
	operand := func(m *mat.Dense, transposed bool) vec.Matrix {
		if transposed {
			view, _ := framed(dev, m.T())
			return view.T()
		}
		view, _ := framed(dev, m)
		return view
	}
	for _, size := range [][3]int{{1, 1, 1}, {7, 1, 33}, {5, 70, 1}, {101, 19, 300}, {20, 270, 41}} {
		for variant := range 8 {
			m, n, k := size[0], size[1], size[2]
			alpha, beta := []float64{1, -0.5}[variant/4], []float64{0, 1, 0.25}[variant%3]
			a, b, before := randomDense(1, m, k), randomDense(2, k, n), randomDense(3, m, n)
			var want mat.Dense
			want.Mul(a, b)
			want.Apply(func(i, j int, x float64) float64 { return alpha*x + beta*before.At(i, j) }, &want)
			if beta == 0 {
				before.Scale(math.NaN(), before)
			}
			c, whole := framed(dev, before)
			dev.Multiply(c, operand(a, variant&1 != 0), operand(b, variant&2 != 0), alpha, beta)
			what := fmt.Sprintf("product %v, variant %d", size, variant)
			if err := expect(dev, what, whole, frameValues(&want), 1e-6*float64(k)); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkInvert takes second moments of fewer samples than columns, with a large common mean: singular without the shift.
func checkInvert(dev device.Device) (err error) {
	for _, n := range []int{1, 26, 32, 33, 150} {
		const rows, shift = 40, 0.3
		x := randomDense(4, rows, n)
		x.Apply(func(_, _ int, value float64) float64 { return (1 + value) / math.Sqrt(rows) }, x)
		var moments, want mat.Dense
		moments.Mul(x.T(), x)
		a, whole := framed(dev, &moments)
		for i := range n {
			moments.Set(i, i, moments.At(i, i)+shift)
		}
		linalg.Invert(dev, a, shift, upload(dev, slices.Repeat([]float64{math.NaN()}, n*n)))
		if err := want.Inverse(&moments); err != nil {
			return err
		}
		err = errors.Join(err, expect(dev, fmt.Sprint("inverse of side ", n), whole, frameValues(&want), tolerance*mat.Max(&want)))
	}
	return err
}

func checkPatches(dev device.Device) error {
	plain := device.Conv{In: shape(4, 5, 4), Out: shape(2, 3, 3), KernelH: 3, KernelW: 2, Stride: 2, Padding: 1, Groups: 1, Biased: true}
	grouped, bare := plain, plain
	grouped.Groups, bare.Biased = 2, false
	return errors.Join(checkPatchesOf(dev, plain), checkPatchesOf(dev, grouped), checkPatchesOf(dev, bare))
}

func checkPatchesOf(dev device.Device, conv device.Conv) error {
	const rows = 3
	x, channels := randomDense(5, rows*conv.In.Height*conv.In.Width, conv.In.Channels), conv.In.Channels/conv.Groups
	var want []float64
	for i := range rows * 3 * 3 * conv.Groups {
		patch, group := i/conv.Groups, i%conv.Groups
		for member := range conv.KernelH * conv.KernelW {
			n, h, w := patch/9, patch/3%3*2-1+member/2, patch%3*2-1+member%2
			if h < 0 || h >= conv.In.Height || w < 0 || w >= conv.In.Width {
				want = append(want, make([]float64, channels)...)
			} else {
				want = append(want, x.RawRowView((n*conv.In.Height+h)*conv.In.Width + w)[group*channels:][:channels]...)
			}
		}
		if conv.Biased {
			want = append(want, 1)
		}
	}
	got := upload(dev, slices.Repeat([]float64{guardValue}, len(want)+1))
	dev.Patches(got.Slice(0, len(want)), upload(dev, x.RawMatrix().Data), conv, rows)
	return expect(dev, "patches", got, append(want, guardValue), 1e-7)
}
