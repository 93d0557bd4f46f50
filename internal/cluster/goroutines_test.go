package cluster_test

import (
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/nntrain/nntrain/internal/cluster"
	"github.com/nntrain/nntrain/internal/cluster/transporttest"
)

func TestGoroutinesKeepTheContract(t *testing.T) {
	for _, size := range []int{1, 2, 3, 5} {
		var ranks sync.WaitGroup
		for _, transport := range cluster.NewGoroutines(size) {
			ranks.Go(func() {
				if err := transporttest.Check(cluster.NewMeter(transport)); err != nil {
					t.Error(err)
				}
			})
		}
		ranks.Wait()
	}
}

func TestCollectiveWithoutItsPeersMeetsTheDeadline(t *testing.T) {
	err := cluster.NewGoroutines(2)[0].AllReduce([]float64{1}, time.Now().Add(time.Millisecond))
	if !errors.Is(err, cluster.ErrDeadline) {
		t.Errorf("got %v", err)
	}
}

func TestMeterCountsMessagesAndBytes(t *testing.T) {
	transports := cluster.NewGoroutines(2)
	sender, receiver := cluster.NewMeter(transports[0]), cluster.NewMeter(transports[1])
	if err := errors.Join(sender.Send(1, make([]byte, 5)), sender.Send(1, make([]byte, 7))); err != nil {
		t.Fatal(err)
	}
	for range 3 { // the last finds nothing
		_, _, _ = receiver.Receive(time.Time{})
	}
	for _, got := range []cluster.Tally{sender.Take().Sent, receiver.Take().Total()} {
		if got.Calls != 2 || got.Bytes != 12 {
			t.Errorf("got %+v, want 2 calls and 12 bytes", got)
		}
	}
	if got := sender.Take(); got != (cluster.Traffic{}) {
		t.Errorf("after Take there is still %+v", got)
	}
}
