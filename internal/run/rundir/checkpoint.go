package rundir

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// A checkpoint is, with integers in little-endian order:
//
//	the magic, a uint32 version, and the uint32 length of the index
//	the index: a JSON list of each part's name and size
//	the parts
//	the uint32 CRC-32C of all that
const (
	checkpointMagic   = "NNTRAIN\x00"
	checkpointVersion = 1
	preambleSize      = int64(len(checkpointMagic)) + 8
	checksumSize      = 4

	chunkElements = 1 << 20 // vectors pass through host memory in pieces of this size
)

type indexEntry struct {
	Name string `json:"name"`
	Size int64  `json:"size"`
}

// Part is a named piece of a checkpoint that lives in host memory.
type Part struct {
	Name  string
	Bytes []byte
}

// WriteCheckpoint replaces the checkpoint by one that holds parts and vectors, all with different names.
func (d *Dir) WriteCheckpoint(parts []Part, space vec.Space, vectors []core.NamedVector) error {
	var entries []indexEntry
	for _, part := range parts {
		entries = append(entries, indexEntry{part.Name, int64(len(part.Bytes))})
	}
	for _, v := range vectors {
		entries = append(entries, indexEntry{v.Name, int64(v.Vector.Len) * int64(space.ElementSize())})
	}
	index, err := json.Marshal(entries)
	if err != nil {
		return err
	}
	head := binary.LittleEndian.AppendUint32([]byte(checkpointMagic), checkpointVersion)
	head = binary.LittleEndian.AppendUint32(head, uint32(len(index)))

	return d.replace(CheckpointFile, func(file io.Writer) error {
		sum := crc32.New(crc32.MakeTable(crc32.Castagnoli))
		w := io.MultiWriter(file, sum)
		for _, part := range append([]Part{{Bytes: head}, {Bytes: index}}, parts...) {
			if _, err := w.Write(part.Bytes); err != nil {
				return err
			}
		}
		if err := writeVectors(w, space, vectors); err != nil {
			return err
		}
		return binary.Write(file, binary.LittleEndian, sum.Sum32())
	})
}

func writeVectors(w io.Writer, space vec.Space, vectors []core.NamedVector) error {
	var chunks chunker
	for _, v := range vectors {
		err := chunks.each(space, v.Vector, func(raw []byte, piece vec.Vector) error {
			space.Read(raw, piece)
			if err := space.Wait(); err != nil {
				return err
			}
			_, err := w.Write(raw)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// chunker lends one buffer to the pieces of any number of vectors.
type chunker struct{ buffer []byte }

func (c *chunker) each(space vec.Space, v vec.Vector, visit func(raw []byte, piece vec.Vector) error) error {
	for offset := 0; offset < v.Len; offset += chunkElements {
		piece := v.Slice(offset, min(chunkElements, v.Len-offset))
		size := piece.Len * space.ElementSize()
		if size > len(c.buffer) {
			c.buffer = make([]byte, size)
		}
		if err := visit(c.buffer[:size], piece); err != nil {
			return err
		}
	}
	return nil
}

// Checkpoint is an open checkpoint file whose checksum has been verified.
type Checkpoint struct {
	file   *os.File
	parts  map[string]*io.SectionReader
	chunks chunker
}

// OpenCheckpoint verifies the checkpoint at path. Every error is an *input.Error.
func OpenCheckpoint(path string) (*Checkpoint, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, input.Wrap(path, err)
	}
	c := &Checkpoint{file: file}
	if err := c.verify(); err != nil {
		return nil, errors.Join(input.Wrap(path, err), file.Close())
	}
	return c, nil
}

func damaged(cause string) error {
	return fmt.Errorf("the checkpoint is damaged: %s; restore it from a copy, or train into another folder", cause)
}

func (c *Checkpoint) verify() error {
	info, err := c.file.Stat()
	if err != nil {
		return err
	}
	end := info.Size() - checksumSize
	if end < preambleSize {
		return damaged("it is cut off")
	}
	var preamble [preambleSize]byte
	if _, err := c.file.ReadAt(preamble[:], 0); err != nil {
		return err
	}
	numbers, ok := bytes.CutPrefix(preamble[:], []byte(checkpointMagic))
	if !ok {
		return damaged("it does not start as a checkpoint does")
	}
	if err := checkVersion(c.file.Name(), int(binary.LittleEndian.Uint32(numbers)), checkpointVersion); err != nil {
		return err
	}

	sum := crc32.New(crc32.MakeTable(crc32.Castagnoli))
	if _, err := io.CopyN(sum, c.file, end); err != nil {
		return err
	}
	var stored uint32
	if err := binary.Read(c.file, binary.LittleEndian, &stored); err != nil {
		return err
	}
	if stored != sum.Sum32() {
		return damaged("its checksum does not match")
	}
	return c.readIndex(int64(binary.LittleEndian.Uint32(numbers[4:])), end)
}

func (c *Checkpoint) readIndex(size, end int64) error {
	var entries []indexEntry
	if json.NewDecoder(io.NewSectionReader(c.file, preambleSize, size)).Decode(&entries) != nil {
		return damaged("its index cannot be read")
	}
	c.parts = make(map[string]*io.SectionReader, len(entries))
	offset := preambleSize + size
	for _, entry := range entries {
		if entry.Size < 0 || entry.Size > end-offset {
			return damaged("its index promises more than it holds")
		}
		c.parts[entry.Name] = io.NewSectionReader(c.file, offset, entry.Size)
		offset += entry.Size
	}
	return nil
}

// part returns a reader at the start of the named part.
func (c *Checkpoint) part(name string) (*io.SectionReader, error) {
	part, ok := c.parts[name]
	if !ok {
		return nil, input.Wrap(c.file.Name(), damaged("it has no part "+name))
	}
	return io.NewSectionReader(part.Outer()), nil
}

// Bytes returns the named part.
func (c *Checkpoint) Bytes(name string) ([]byte, error) {
	part, err := c.part(name)
	if err != nil {
		return nil, err
	}
	content := make([]byte, part.Size())
	_, err = io.ReadFull(part, content)
	return content, input.Wrap(c.file.Name(), err)
}

// Load fills dst from the named vector.
func (c *Checkpoint) Load(name string, space vec.Space, dst vec.Vector) error {
	part, err := c.part(name)
	if err != nil {
		return err
	}
	if want := int64(dst.Len) * int64(space.ElementSize()); part.Size() != want {
		return input.Errorf(c.file.Name(), name, "the checkpoint holds %d bytes and this run needs %d", part.Size(), want)
	}
	return c.chunks.each(space, dst, func(raw []byte, piece vec.Vector) error {
		if _, err := io.ReadFull(part, raw); err != nil {
			return input.Wrap(c.file.Name(), err)
		}
		space.Write(piece, raw)
		return space.Wait() // or a queue would keep a copy of every piece
	})
}

// Close closes the file.
func (c *Checkpoint) Close() error { return c.file.Close() }
