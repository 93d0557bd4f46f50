//go:build !race && !nvidia

package cli

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/input/inputtest"
)

// bomb is a few megabytes of gzip that hold start, and then 4 GiB of filler.
func bomb(start, filler string) string { return bombOf(4096, start, filler) }

func bombOf(mebibytes int, start, filler string) string {
	megabyte := inputtest.Gzip(bytes.Repeat([]byte(filler), 1<<20/len(filler)))
	return string(inputtest.Gzip([]byte(start))) + strings.Repeat(string(megabyte), mebibytes)
}

// pngHeader is the start of a grey image of the given side.
func pngHeader(side uint32) string {
	chunk := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32([]byte("IHDR"), side), side)
	chunk = append(chunk, 8, 0, 0, 0, 0)
	return "\x89PNG\r\n\x1a\n\x00\x00\x00\x0d" + string(binary.BigEndian.AppendUint32(chunk, crc32.ChecksumIEEE(chunk)))
}

func aliasBomb() string {
	text := "a0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 12; i++ {
		text += fmt.Sprintf("a%d: &a%d [%s]\n", i, i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 9))
	}
	return text
}

func seeds(n int) string {
	var list strings.Builder
	for i := range n {
		fmt.Fprint(&list, i+1, ",")
	}
	return "[" + list.String() + "]"
}

// The system stops a process that takes 3 GB of address space or 20 seconds of processor time.
func TestWhatIsTooLargeIsRefusedQuicklyAndInLittleMemory(t *testing.T) {
	const (
		network    = "model: mlc\ndata: mnist-sample\n"
		regression = "model: logistic\ndata: {name: libsvm, train: file}\n"
		table      = "model: mlc\ndata: {name: csv, train: file, label: y}\n"
		idx        = "\x00\x00\x08\x03\x7f\xff\xff\xff\x00\x00\x00\x1c\x00\x00\x00\x1c"
	)
	type files = map[string]string
	for name, c := range map[string]struct {
		files   files
		status  int
		message string
	}{
		"config size":       {files{"c.yaml": bomb("#", " ")}, exitBadInput, "c.yaml"},
		"config nesting":    {files{"c.yaml": "model: " + strings.Repeat("[", 5000) + strings.Repeat("]", 5000)}, exitBadInput, "c.yaml"},
		"config aliases":    {files{"c.yaml": aliasBomb()}, exitBadInput, "c.yaml"},
		"grid size":         {files{"c.yaml": network + "grid: {seed: " + seeds(2000) + ", epochs: " + seeds(2000) + "}"}, exitBadInput, "grid"},
		"model size":        {files{"c.yaml": "data: mnist-sample\nlayers: [flatten, linear: 1000000, linear: 1000000, linear]"}, exitBadInput, "layer"},
		"network memory":    {files{"c.yaml": "data: mnist-sample\nlayers: [flatten, linear: 900000, linear]"}, exitFailed, "GB"},
		"history memory":    {files{"c.yaml": "model: dnn-relu\ndata: mnist-sample\noptimizer: {memory: 1000}"}, exitFailed, "optimizer.memory"},
		"weights header":    {files{"c.yaml": network + "init: file", "file": "\xff\xff\xff\xff\xff\x00\x00\x00{}"}, exitBadInput, "file"},
		"weights size":      {files{"c.yaml": network + "init: file", "file": bomb("\x02\x00\x00\x00\x00\x00\x00\x00{}", "\x00")}, exitBadInput, "file"},
		"LIBSVM line":       {files{"c.yaml": regression, "file": bomb("1 1:1\n-1 1:", "1")}, exitBadInput, "line 2"},
		"LIBSVM index":      {files{"c.yaml": regression, "file": "1 1:1\n-1 99999999999:1\n"}, exitBadInput, "line 2"},
		"LIBSVM width":      {files{"c.yaml": regression, "file": "1 1:1\n-1 1000000000:1\n"}, exitFailed, "GB"},
		"LIBSVM vectors":    {files{"c.yaml": regression, "file": "1 1:1\n-1 9000000:1\n"}, exitFailed, "GB"},
		"LIBSVM short rows": {files{"c.yaml": regression, "file": string(inputtest.Gzip(bytes.Repeat([]byte("1 1:2\n-1 2:1\n"), 12_000_000)))}, exitBadInput, "memory"},
		"LIBSVM rows":       {files{"c.yaml": regression, "file": bomb("-1 1:1\n", "1 1:1 2:1 3:111\n")}, exitBadInput, "memory"},
		"CSV line":          {files{"c.yaml": table, "file": bomb("x,y\n1,a\n", "1")}, exitBadInput, "after line 2"},
		"CSV rows":          {files{"c.yaml": table, "file": bombOf(1024, "a,b,c,d,e,f,g,y\n", "1,2,3,4,5,6,7,0\n7,6,5,4,3,2,1,1\n")}, exitBadInput, "memory"},
		"image size": {files{
			"c.yaml": "model: mlc\ndata: {name: images, train: pictures}", "pictures/a/1.png": pngHeader(100_000), "pictures/b/1.png": pngHeader(100_000),
		}, exitBadInput, "1.png"},
		"image header": {files{
			"c.yaml": "model: mlc\ndata: {name: images, train: pictures}", "pictures/a/1.tif": bomb("II*\x00\xff\xff\xff\x7f", "\x00"), "pictures/b/1.png": pngHeader(1),
		}, exitBadInput, "128 MiB"},
		"MNIST rows": {files{
			"c.yaml": "model: mlc\ndata: {name: mnist, dir: .}", "train-images-idx3-ubyte": bomb(idx, "\x00"),
			"train-labels-idx1-ubyte": idx, "t10k-images-idx3-ubyte": idx, "t10k-labels-idx1-ubyte": idx,
		}, exitBadInput, "ubyte"},
	} {
		t.Run(name, func(t *testing.T) {
			if testing.Short() {
				t.Skip("slow")
			}
			w := newWorkspace(t)
			for file, content := range c.files {
				must(t, os.MkdirAll(filepath.Dir(filepath.Join(w.dir, file)), 0o777))
				w.write(file, content)
			}
			verb := map[bool]string{false: "train", true: "grid"}[name == "grid size"]
			cmd := w.command(verb + " c.yaml --out run")
			cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `ulimit -v 3000000; ulimit -t 20; exec "$0" "$@"`}, cmd.Args...)
			said, err := cmd.CombinedOutput()
			if status := w.status(err); status != c.status || !bytes.Contains(said, []byte(c.message)) || bytes.Contains(said, []byte("goroutine")) {
				t.Errorf("exit %d, want %d and %q:\n%.600s", status, c.status, c.message, said)
			}
			t.Logf("%.300s", said)
			if _, err := os.Stat(filepath.Join(w.dir, "run")); err == nil {
				t.Error("a folder was made")
			}
		})
	}
}
