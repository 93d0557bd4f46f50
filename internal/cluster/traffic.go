package cluster

import (
	"sync"
	"time"
)

// Tally counts the calls of one kind.
type Tally struct {
	Calls, Bytes int64
	Time         time.Duration // in the calls, which includes waiting for other ranks
}

// Traffic is what one rank has asked of its transport. The bytes of a collective are those of its whole buffer;
// how many cross a wire depends on the transport's algorithm.
type Traffic struct {
	Sent, Received                                 Tally
	Broadcast, AllGather, ReduceScatter, AllReduce Tally
}

// Total adds up all kinds.
func (t Traffic) Total() Tally {
	var total Tally
	for _, kind := range []Tally{t.Sent, t.Received, t.Broadcast, t.AllGather, t.ReduceScatter, t.AllReduce} {
		total = Tally{total.Calls + kind.Calls, total.Bytes + kind.Bytes, total.Time + kind.Time}
	}
	return total
}

// Meter is a Transport that counts what passes through it.
type Meter struct {
	Transport

	mutex   sync.Mutex
	traffic Traffic
}

// NewMeter wraps t.
func NewMeter(t Transport) *Meter { return &Meter{Transport: t} }

// Take returns the traffic since the last Take. Any goroutine may call it.
func (m *Meter) Take() Traffic {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	taken := m.traffic
	m.traffic = Traffic{}
	return taken
}

// count passes err on. A call that failed has only taken time.
func (m *Meter) count(kind *Tally, start time.Time, bytes int, err error) error {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	kind.Time += time.Since(start)
	if err == nil {
		kind.Calls++
		kind.Bytes += int64(bytes)
	}
	return err
}

// Send implements Messenger.
func (m *Meter) Send(to int, data []byte) error {
	return m.count(&m.traffic.Sent, time.Now(), len(data), m.Transport.Send(to, data))
}

// Receive implements Messenger.
func (m *Meter) Receive(deadline time.Time) (int, []byte, error) {
	start := time.Now()
	from, data, err := m.Transport.Receive(deadline)
	return from, data, m.count(&m.traffic.Received, start, len(data), err)
}

// Broadcast implements Collectives.
func (m *Meter) Broadcast(data []byte, deadline time.Time) ([]byte, error) {
	start := time.Now()
	data, err := m.Transport.Broadcast(data, deadline)
	return data, m.count(&m.traffic.Broadcast, start, len(data), err)
}

// AllGather implements Collectives.
func (m *Meter) AllGather(data []byte, sizes []int, deadline time.Time) error {
	return m.count(&m.traffic.AllGather, time.Now(), len(data), m.Transport.AllGather(data, sizes, deadline))
}

// ReduceScatter implements Collectives.
func (m *Meter) ReduceScatter(piece, data []byte, sizes []int, elementSize int, deadline time.Time) error {
	return m.count(&m.traffic.ReduceScatter, time.Now(), len(data),
		m.Transport.ReduceScatter(piece, data, sizes, elementSize, deadline))
}

// AllReduce implements Collectives.
func (m *Meter) AllReduce(values []float64, deadline time.Time) error {
	return m.count(&m.traffic.AllReduce, time.Now(), 8*len(values), m.Transport.AllReduce(values, deadline))
}
