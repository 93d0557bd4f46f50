package load

import (
	"reflect"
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
