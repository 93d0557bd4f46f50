package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// roster is rank 0's record of the workers in fault-tolerant mode. It gives a worker no request while that owes
// an answer. So a slow one builds up no queue, a dead one costs one deadline, and either is back once it answers.
type roster struct {
	*node
	peers   []peer  // by rank
	latest  request // the newest; id 0 stands for the greeting
	message message
}

type peer struct {
	owes     bool
	asked    int       // the id of its latest request
	told     time.Time // when it was last sent anything
	answered bool      // the newest request
	reply    reply     // if so
	memory   message   // of the reply
}

func newRoster(n *node) (*roster, error) {
	r := &roster{node: n, peers: make([]peer, n.partition.Workers)}
	for rank := 1; rank < len(r.peers); rank++ {
		r.peers[rank] = peer{owes: true, told: time.Now()}
	}
	// The ranks that have greeted are waiting too, so this leaves them half of their time.
	return r, r.collect(context.Background(), time.Now().Add(n.Timeout/2))
}

// patience is how long a worker may owe an answer before it counts as lost.
func (r *roster) patience() time.Duration {
	return max(r.Deadline, min(max(10*r.Deadline, 5*time.Second), r.Timeout/2))
}

func (r *roster) lost(rank int) bool {
	return r.peers[rank].owes && time.Since(r.peers[rank].told) >= r.patience()
}

// receive takes one message. A stale answer only frees its worker.
func (r *roster) receive(deadline time.Time) error {
	from, data, err := r.transport.Receive(deadline)
	if err != nil {
		return err
	}
	p := &r.peers[from]
	if p.asked == 0 {
		p.owes = false
		return r.checkGreeting(from, data)
	}
	answer, err := takeReply(data)
	if err == nil && answer.id == p.asked {
		if p.owes = false; answer.id == r.latest.id {
			err = r.accept(p, append(p.memory[:0], data...))
		}
	}
	if err != nil {
		return fmt.Errorf("the answer of rank %d: %w", from, err)
	}
	return nil
}

// accept keeps a worker's answer to the newest request.
func (r *roster) accept(p *peer, m message) (err error) {
	p.memory = m
	p.reply, err = takeReply(m)
	sums, statistics, gradient := r.replySizes(r.latest)
	if len(p.reply.sums) != sums || len(p.reply.statistics) != statistics || len(p.reply.gradient) != gradient {
		err = errDamaged
	}
	p.answered = err == nil
	return err
}

// receiveWhile takes messages for as long as one is expected and there is time.
func (r *roster) receiveWhile(ctx context.Context, deadline time.Time, expected func(peer) bool) error {
	const glance = 100 * time.Millisecond // at ctx
	for slices.ContainsFunc(r.peers, expected) && ctx.Err() == nil {
		until := deadline
		if soon := time.Now().Add(glance); ctx.Done() != nil && soon.Before(deadline) {
			until = soon
		}
		switch err := r.receive(until); {
		case errors.Is(err, ErrDeadline) && until.Equal(deadline):
			return nil
		case err != nil && !errors.Is(err, ErrDeadline):
			return err
		}
	}
	return ctx.Err()
}

// collect waits for the answers to the newest request.
func (r *roster) collect(ctx context.Context, deadline time.Time) error {
	return r.receiveWhile(ctx, deadline, func(p peer) bool { return p.owes && p.asked == r.latest.id })
}

// catchUp waits for any answer that is owed.
func (r *roster) catchUp(ctx context.Context, deadline time.Time) error {
	return r.receiveWhile(ctx, deadline, func(p peer) bool { return p.owes })
}

// settle waits until every worker has either answered or is lost.
func (r *roster) settle(ctx context.Context) error {
	for rank := range r.peers {
		err := r.receiveWhile(ctx, r.peers[rank].told.Add(r.patience()), func(peer) bool { return r.peers[rank].owes })
		if err != nil {
			return err
		}
	}
	return nil
}

// exchange puts a request to the chosen workers that are free, and gives them the time of wait to answer.
// Rank 0's own answer is never late.
func (r *roster) exchange(ctx context.Context, ask request, wait time.Duration, chosen func(rank int) bool) error {
	if err := r.catchUp(ctx, time.Time{}); err != nil {
		return err
	}
	ask.id = r.latest.id + 1
	r.latest = ask
	deadline := time.Now().Add(wait)
	if err := r.distribute(ask, chosen); err != nil {
		return err
	}
	own := &r.peers[0]
	if !chosen(0) {
		return r.collect(ctx, deadline)
	}

	// The transport needs tending while rank 0 computes, or a long request might not even leave.
	reply, done := own.memory, make(chan error)
	go func() { done <- r.answer(ctx, ask, &reply) }()
	err := r.collect(ctx, deadline)
	if ownErr := <-done; err == nil {
		err = ownErr
	}
	if err == nil {
		err = r.accept(own, reply)
	}
	if err != nil {
		return err
	}
	return r.collect(ctx, deadline)
}

func (r *roster) distribute(ask request, chosen func(rank int) bool) error {
	r.message = r.message[:0]
	ask.put(&r.message)
	for rank := range r.peers {
		var err error
		p := &r.peers[rank]
		switch p.answered = false; {
		case rank == 0 || p.owes:
		case chosen(rank):
			p.owes, p.asked = true, ask.id
			err = r.send(rank, r.message)
		case time.Since(p.told) > r.Timeout/4:
			err = r.tell(rank, askPatience)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// send treats a rank that cannot be reached like one that is silent.
func (r *roster) send(rank int, m message) error {
	r.peers[rank].told = time.Now()
	if err := r.transport.Send(rank, m); isAbort(err) {
		return err
	}
	return nil
}

// tell sends a request that needs no answer.
func (r *roster) tell(rank, kind int) error {
	var m message
	request{kind: kind}.put(&m)
	return r.send(rank, m)
}
