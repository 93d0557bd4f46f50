//go:build nvidia

package cuda

/*
#include <stdint.h>
#include <cuda.h>

// Package cu has no graphs. An executable one is an integer in Go.
static CUresult begin_capture(void* stream) { return cuStreamBeginCapture(stream, CU_STREAM_CAPTURE_MODE_THREAD_LOCAL); }

static CUresult end_capture(void* stream, uintptr_t* executable) {
	CUgraph graph;
	CUresult status = cuStreamEndCapture(stream, &graph);
	if (status) return status;
	status = cuGraphInstantiateWithFlags((CUgraphExec*)executable, graph, 0);
	if (status) *executable = 0;
	const CUresult destroyed = cuGraphDestroy(graph);
	return status ? status : destroyed;
}

static CUresult launch_graph(uintptr_t executable, void* stream) { return cuGraphLaunch((CUgraphExec)executable, stream); }
static CUresult destroy_graph(uintptr_t executable) { return cuGraphExecDestroy((CUgraphExec)executable); }
*/
import "C"

import (
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"sync"
	"unsafe"

	"github.com/nntrain/nntrain/optim/vec"
)

const (
	leastCommands = 4       // of a graph that is worth its capture
	mostCommands  = 1 << 16 // of all the graphs that a device keeps; L-BFGS needs about two graphs for each pair
	staleAfter    = 4096    // submissions, after which an unused graph makes way
)

// capturing keeps the calls that wait for a whole context, which would break a capture, apart from other devices' captures.
var capturing sync.RWMutex

// exclusively makes such a call.
func exclusively(call func() error) error {
	capturing.Lock()
	defer capturing.Unlock()
	return call()
}

type graph struct {
	executable C.uintptr_t
	commands   int
	used       int // the latest submission that it ran
}

// graphs are the submissions that have come more than once.
type graphs struct {
	on          bool
	byWords     map[string]*graph
	seen        map[uint64]bool // hashes of those that have come once
	seed        maphash.Seed
	submissions int
	room        int // commands
}

// replay launches the commands as one graph if they have come before, and reports whether it did.
func (d *gpu) replay(words []uint64, commands int) bool {
	s, key := &d.graphs, bytesOf(words)
	if !s.on || commands < leastCommands {
		return false
	}
	s.submissions++
	g := s.byWords[string(key)]
	if g == nil {
		if !s.cameBefore(key) || !d.makeRoomForGraph(commands) {
			return false
		}
		var err error
		if g, err = d.capture(words); err != nil {
			d.stopGraphs(err)
			return false
		}
		s.byWords[string(key)], g.commands, s.room = g, commands, s.room-commands
	}
	g.used = s.submissions
	err := d.launchGraph(g)
	if err != nil {
		d.stopGraphs(err)
	}
	return err == nil
}

func (s *graphs) cameBefore(key []byte) bool {
	if len(s.seen) > staleAfter {
		clear(s.seen)
	}
	hash := maphash.Bytes(s.seed, key)
	before := s.seen[hash]
	s.seen[hash] = true
	return before
}

func (d *gpu) makeRoomForGraph(commands int) bool {
	s := &d.graphs
	for key, g := range s.byWords {
		if s.room < commands && s.submissions-g.used > staleAfter {
			delete(s.byWords, key)
			s.room += g.commands
			d.check("destroying a graph", g.destroy())
		}
	}
	return s.room >= commands
}

// capture runs none of the commands.
func (d *gpu) capture(words []uint64) (*graph, error) {
	capturing.RLock()
	defer capturing.RUnlock()
	stream := unsafe.Pointer(d.stream.C())
	if err := driverError(C.begin_capture(stream)); err != nil {
		return nil, fmt.Errorf("starting a capture: %w", err)
	}
	var executable C.uintptr_t
	err := d.execute(words)
	if ended := driverError(C.end_capture(stream, &executable)); err == nil && ended != nil {
		err = fmt.Errorf("ending a capture: %w", ended)
	}
	g := &graph{executable: executable}
	if err != nil && executable != 0 {
		d.check("destroying a graph", g.destroy())
	}
	return g, err
}

func (d *gpu) launchGraph(g *graph) error {
	if err := driverError(C.launch_graph(g.executable, unsafe.Pointer(d.stream.C()))); err != nil {
		return fmt.Errorf("launching a graph: %w", err)
	}
	return nil
}

func (g *graph) destroy() error { return driverError(C.destroy_graph(g.executable)) }

// forget destroys the graphs, which hold the addresses of memory.
func (s *graphs) forget() error {
	var errs []error
	for _, g := range s.byWords {
		errs, s.room = append(errs, g.destroy()), s.room+g.commands
	}
	clear(s.byWords)
	return errors.Join(errs...)
}

func (d *gpu) stopGraphs(why error) {
	if d.graphs.on && !d.failed() {
		d.graphs.on = false
		d.note("CUDA graphs are off for this run, which changes no result; please report this: %v", why)
	}
}

// startGraphs turns them on, if a replay of each kind of command gives the bits that it gives without a graph.
func (d *gpu) startGraphs() {
	const side, n = 16, 16 * 16
	block := vec.Whole(&memory{device: d, at: d.heap.workspace + leastWorkspace/2, len: 3 * n})
	a, b, c := block.Slice(0, n), block.Slice(n, n), block.Slice(2*n, n)
	probe := func(seed int) []float32 {
		values := make([]float32, n)
		for i := range values {
			values[i] = float32((i + 1) * (seed + 7) % 23)
		}
		d.Write(a, bytesOf(values))
		d.Combine(c, nil, nil)
		d.Combine(b, []float64{float64(seed), 1}, []vec.Vector{a, c})
		d.Multiply(c.Matrix(side, side), a.Matrix(side, side), b.Matrix(side, side), 1, 1)
		d.Read(bytesOf(values), c)
		d.drain()
		return values
	}
	want := [][]float32{probe(1), probe(2)}
	d.graphs = graphs{on: true, room: mostCommands, byWords: map[string]*graph{}, seen: map[uint64]bool{}, seed: maphash.MakeSeed()}
	for _, seed := range []int{2, 1, 2} { // seen, captured, and replayed on other input
		if !slices.Equal(probe(seed), want[seed-1]) {
			d.stopGraphs(errors.New("a replay gives other numbers"))
		}
	}
}
