package cluster

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

// Agree is called by every rank before Lead or Serve. Rank 0 decides from the ranks' values, which it gets in
// order, and all return its decision. Both types travel as JSON. After an error the caller aborts the job.
func Agree[Value, Decision any](t Transport, timeout time.Duration, own Value, decide func([]Value) (Decision, error)) (d Decision, err error) {
	if t.Rank() > 0 {
		if err := sendJSON(t, 0, own); err != nil {
			return d, err
		}
		_, data, err := t.Receive(time.Now().Add(2 * timeout)) // rank 0 knows better who is missing
		if err != nil {
			return d, err
		}
		return d, json.Unmarshal(data, &d)
	}

	values := make([]Value, t.Size())
	values[0] = own
	err = hearAll(t, timeout, func(from int, data []byte) error { return json.Unmarshal(data, &values[from]) })
	if err == nil {
		d, err = decide(values)
	}
	for rank := 1; rank < t.Size() && err == nil; rank++ {
		err = sendJSON(t, rank, d)
	}
	return d, err
}

func sendJSON[T any](t Transport, to int, value T) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return t.Send(to, data)
}

// hearAll has rank 0 take one message from each of the others, while the job starts.
func hearAll(t Transport, timeout time.Duration, take func(from int, data []byte) error) error {
	heard, deadline := make([]bool, t.Size()), time.Now().Add(timeout)
	for range t.Size() - 1 {
		from, data, err := t.Receive(deadline)
		if errors.Is(err, ErrDeadline) {
			var missing []int
			for rank := 1; rank < t.Size(); rank++ {
				if !heard[rank] {
					missing = append(missing, rank)
				}
			}
			return fmt.Errorf("ranks %v have not started within %v; raise cluster.timeout if they are only slow (%w)", missing, timeout, err)
		}
		if err != nil {
			return err
		}
		if err := take(from, data); err != nil {
			return err
		}
		heard[from] = true
	}
	return nil
}
