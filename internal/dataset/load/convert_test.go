package load

import (
	"reflect"
	"slices"
	"testing"

	"github.com/nntrain/nntrain/data"
)

func TestHead(t *testing.T) {
	shape := data.Shape{Channels: 2, Height: 1, Width: 1}
	for _, c := range []struct{ set, want data.Set }{
		{data.Set{Shape: shape, Pixels: []uint8{1, 2, 3, 4}, Labels: []int32{5, 6}}, data.Set{Shape: shape, Pixels: []uint8{1, 2}, Labels: []int32{5}}},
		{data.Set{Shape: shape, Values: []float32{1, 2, 3, 4}, Labels: []int32{5, 6}}, data.Set{Shape: shape, Values: []float32{1, 2}, Labels: []int32{5}}},
	} {
		if got := head(&c.set, 1); !reflect.DeepEqual(*got, c.want) {
			t.Errorf("got %+v, want %+v", *got, c.want)
		}
		if head(&c.set, 0).Len() != 2 || head(&c.set, 3).Len() != 2 {
			t.Error("no limit, or one beyond the end, must keep every sample")
		}
	}
}

func TestSparseToDenseAndBack(t *testing.T) {
	s := &data.Sparse{Width: 3, Labels: []int32{0, 1, 1}, Classes: []string{"a", "b"}}
	s.Append([]int32{0, 2}, []float64{0.5, -2}, []int32{2, 2})
	s.Append([]int32{1, 2}, nil, []int32{2})
	picked := s.Select([]int32{2, 1, 0, 0})
	back := Sparse(picked.Dense())
	if want := []float32{0, 1, 1, 0, 0, 0, 0.5, 0, -2, 0.5, 0, -2}; !slices.Equal(back.Dense().Values, want) ||
		!slices.Equal(back.Labels, []int32{1, 1, 0, 0}) || picked.NonZeros() != 6 || back.NonZeros() != 6 {
		t.Errorf("got %+v", back.Dense())
	}
}

func TestImagesBecomeRowsChannelByChannel(t *testing.T) {
	images := &data.Set{
		Shape: data.Shape{Channels: 2, Height: 1, Width: 2}, Pixels: []uint8{0, 255, 255, 0}, Labels: []int32{0},
		Mean: []float64{0, 0.5}, Std: []float64{1, 0.25},
	}
	if indices, values := Sparse(images).Row(0); !slices.Equal(indices, []int32{1, 2, 3}) || !slices.Equal(values, []float64{1, 2, -2}) {
		t.Errorf("got %v %v", indices, values)
	}
}
