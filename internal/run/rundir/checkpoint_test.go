package rundir

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

type memory []byte

func (m memory) Len() int { return len(m) / 4 }

// lateSpace delivers a Read only at the next Wait, as a GPU may.
type lateSpace struct {
	vec.Space
	queue   []func()
	largest int // transfer
}

func (s *lateSpace) ElementSize() int { return 4 }

func (s *lateSpace) Write(dst vec.Vector, raw []byte) {
	s.largest = max(s.largest, len(raw))
	copy(dst.Memory.(memory)[4*dst.Offset:], raw)
}

func (s *lateSpace) Read(raw []byte, src vec.Vector) {
	s.largest = max(s.largest, len(raw))
	s.queue = append(s.queue, func() { copy(raw, src.Memory.(memory)[4*src.Offset:]) })
}

func (s *lateSpace) Wait() error {
	for _, call := range s.queue {
		call()
	}
	s.queue = nil
	return nil
}

func writeSample(t testing.TB, d *Dir, space vec.Space, elements int) memory {
	values := make(memory, 4*elements)
	_, err := rand.NewChaCha8([32]byte{}).Read(values)
	must(t, err)
	must(t, d.WriteCheckpoint([]Part{{"empty", nil}, {"text", []byte("abc")}}, space,
		[]core.NamedVector{{Name: "v", Vector: vec.Whole(values)}}))
	return values
}

func TestCheckpointStreamsVectors(t *testing.T) {
	d, space := open(t), &lateSpace{}
	want := writeSample(t, d, space, 2*chunkElements+7)
	c, err := OpenCheckpoint(d.File(CheckpointFile))
	must(t, err)
	defer func() { must(t, c.Close()) }()

	got := make(memory, len(want))
	must(t, c.Load("v", space, vec.Whole(got)))
	if !bytes.Equal(got, want) || space.largest != 4*chunkElements {
		t.Errorf("equal: %t; largest transfer: %d bytes", bytes.Equal(got, want), space.largest)
	}
	for name, want := range map[string]string{"text": "abc", "empty": ""} {
		if got, err := c.Bytes(name); err != nil || string(got) != want {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
	wantInputError(t, c.Load("v", space, vec.Whole(got[4:])), "this run needs")
	wantInputError(t, c.Load("w", space, vec.Whole(got)), "no part w")
}

func TestEveryDamageIsFound(t *testing.T) {
	d := open(t)
	writeSample(t, d, &lateSpace{}, 5)
	path := d.File(CheckpointFile)
	sound, err := os.ReadFile(path)
	must(t, err)
	for i := range sound {
		flipped := slices.Clone(sound)
		flipped[i] ^= 1
		for _, content := range [][]byte{flipped, sound[:i]} {
			must(t, os.WriteFile(path, content, 0o666))
			_, err := OpenCheckpoint(path)
			wantInputError(t, err, CheckpointFile)
		}
	}
}

// FuzzCheckpoint gives every input a right checksum, to get past it.
func FuzzCheckpoint(f *testing.F) {
	d := open(f)
	writeSample(f, d, &lateSpace{}, 5)
	path := d.File(CheckpointFile)
	sound, err := os.ReadFile(path)
	must(f, err)
	body := sound[:len(sound)-checksumSize]
	f.Add(body)
	f.Add(bytes.Replace(body, []byte(":20"), []byte(":-2"), 1))
	f.Add(bytes.Replace(body, []byte(":20"), []byte(":99"), 1))
	f.Fuzz(func(t *testing.T, body []byte) {
		sum := crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli))
		must(t, os.WriteFile(path, binary.LittleEndian.AppendUint32(slices.Clone(body), sum), 0o666))
		c, err := OpenCheckpoint(path)
		if err != nil {
			wantInputError(t, err, CheckpointFile)
			return
		}
		for name := range c.parts {
			_, err := c.Bytes(name)
			must(t, err)
		}
		must(t, c.Close())
	})
}
