package data

import (
	"slices"
	"testing"
)

func TestSparseToDenseAndBack(t *testing.T) {
	s := &Sparse{Width: 3, Labels: []int32{0, 1, 1}, Classes: []string{"a", "b"}}
	s.Append([]int32{0, 2}, []float64{0.5, -2}, []int32{2, 2})
	s.Append([]int32{1, 2}, nil, []int32{2})
	picked := s.Select([]int32{2, 1, 0, 0})
	back := picked.Dense().Sparse()
	if want := []float32{0, 1, 1, 0, 0, 0, 0.5, 0, -2, 0.5, 0, -2}; !slices.Equal(back.Dense().Values, want) ||
		!slices.Equal(back.Labels, []int32{1, 1, 0, 0}) || picked.NonZeros() != 6 || back.NonZeros() != 6 {
		t.Errorf("got %+v", back.Dense())
	}
}

func TestImagesBecomeRowsChannelByChannel(t *testing.T) {
	images := &Set{
		Shape: Shape{Channels: 2, Height: 1, Width: 2}, Pixels: []uint8{0, 255, 255, 0}, Labels: []int32{0},
		Mean: []float64{0, 0.5}, Std: []float64{1, 0.25},
	}
	if indices, values := images.Sparse().Row(0); !slices.Equal(indices, []int32{1, 2, 3}) || !slices.Equal(values, []float64{1, 2, -2}) {
		t.Errorf("got %v %v", indices, values)
	}
}
