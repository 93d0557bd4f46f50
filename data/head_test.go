package data

import (
	"reflect"
	"testing"
)

func TestHead(t *testing.T) {
	shape := Shape{Channels: 2, Height: 1, Width: 1}
	for _, c := range []struct{ set, want Set }{
		{Set{Shape: shape, Pixels: []uint8{1, 2, 3, 4}, Labels: []int32{5, 6}}, Set{Shape: shape, Pixels: []uint8{1, 2}, Labels: []int32{5}}},
		{Set{Shape: shape, Values: []float32{1, 2, 3, 4}, Labels: []int32{5, 6}}, Set{Shape: shape, Values: []float32{1, 2}, Labels: []int32{5}}},
	} {
		if got := c.set.Head(1); !reflect.DeepEqual(*got, c.want) {
			t.Errorf("got %+v, want %+v", *got, c.want)
		}
		if c.set.Head(0).Len() != 2 || c.set.Head(3).Len() != 2 {
			t.Error("no limit, or one beyond the end, must keep every sample")
		}
	}
}
