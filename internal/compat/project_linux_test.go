package compat

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/gif"
	"image/jpeg"
	"image/png"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/image/bmp"
	"golang.org/x/image/tiff"
)

// project is a user's folder, and the nntrain that works in it.
type project struct {
	*testing.T
	dir, binary string
}

// newProject gives the released binary a folder with data of each kind.
func newProject(t *testing.T) project {
	p := project{t, t.TempDir(), filepath.Join(release(t), "nntrain")}
	random := rand.New(rand.NewPCG(1, 2))
	p.write("rows.csv", table(random, 120))
	p.write("new.csv", table(random, 12))
	p.write("rows.svm", sparseRows(random, 120))
	p.write("new.svm", sparseRows(random, 12))
	p.writeImages(random, "photos", 40)
	p.writeImages(random, "new-photos", 10)
	return p
}

func (p project) path(name string) string { return filepath.Join(p.dir, name) }

func (p project) write(name, content string) {
	must(p.T, os.MkdirAll(filepath.Dir(p.path(name)), 0o777))
	must(p.T, os.WriteFile(p.path(name), []byte(content), 0o666))
}

func table(random *rand.Rand, rows int) string {
	text := "id,length,width,depth,kind\n"
	for i := range rows {
		class := float64(i % 3)
		text += fmt.Sprintf("%d,%.3f,%.2f,%d,%s\n", i, class+random.NormFloat64(), 40-5*class*random.Float64(),
			random.IntN(9), []string{"ant", "bee", "cow"}[i%3])
	}
	return text
}

func sparseRows(random *rand.Rand, rows int) (text string) {
	for i := range rows {
		label := 2*(i%2) - 1
		text += fmt.Sprint(label)
		for index := 1 + random.IntN(3); index <= 30; index += 1 + random.IntN(6) {
			text += fmt.Sprintf(" %d:%.3f", index, random.NormFloat64()+0.3*float64(label))
		}
		text += "\n"
	}
	return text
}

// digitRows has two samples of MNIST's size.
func digitRows() (text string) {
	for i := range 28 * 28 {
		text += fmt.Sprintf("pixel%d,", i)
	}
	return text + "label\n" + strings.Repeat("0,90,255,30,", 196) + "7\n" + strings.Repeat("0,200,", 392) + "1\n"
}

// writeImages mixes formats and sizes, since a run resumes only if decoding and scaling give the same pixels.
func (p project) writeImages(random *rand.Rand, folder string, count int) {
	formats := []struct {
		name   string
		encode func(io.Writer, image.Image) error
	}{
		{"png", png.Encode},
		{"bmp", bmp.Encode},
		{"jpg", func(w io.Writer, m image.Image) error { return jpeg.Encode(w, m, nil) }},
		{"gif", func(w io.Writer, m image.Image) error { return gif.Encode(w, m, nil) }},
		{"tif", func(w io.Writer, m image.Image) error { return tiff.Encode(w, m, nil) }},
	}
	for i := range count {
		m := image.NewRGBA(image.Rect(0, 0, 12+i%3*5, 12+i%4*3))
		noise := func(base int) uint8 { return uint8(base + random.IntN(200)) }
		for y := range m.Rect.Dy() {
			for x := range m.Rect.Dx() {
				m.Set(x, y, color.RGBA{noise(i % 2 * 20), noise(2 * x), noise(2 * y), 255})
			}
		}
		var file bytes.Buffer
		format := formats[i%len(formats)]
		must(p.T, format.encode(&file, m))
		p.write(fmt.Sprintf("%s/%s/%d.%s", folder, []string{"cool", "warm"}[i%2], i, format.name), file.String())
	}
}

// upgraded is a copy of the project for the present binary. It lies elsewhere, so a stored path leads to the original.
func (p project) upgraded() project {
	binary, err := presentBinary()
	must(p.T, err)
	copied := project{p.T, p.TempDir(), binary}
	must(p.T, os.CopyFS(copied.dir, os.DirFS(p.dir)))
	return copied
}

func (p project) run(line string) string {
	p.Helper()
	out, err := output(p.dir, p.binary, strings.Fields(line)...)
	must(p.T, err)
	return out
}

// files has the content of every file below a folder, by its path within the project.
func (p project) files(folder string) map[string]string {
	files := map[string]string{}
	must(p.T, fs.WalkDir(os.DirFS(p.dir), folder, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[path] = read(p.T, p.dir, path)
		}
		return err
	}))
	return files
}

// interrupt sends a signal once a command has printed the cue. The progress goes through a pipe that holds a single
// write, so the command is at most two lines further on, however quick its epochs are.
func (p project) interrupt(line, cue string, signal syscall.Signal) {
	p.Helper()
	var ends [2]int
	must(p.T, syscall.Pipe2(ends[:], syscall.O_DIRECT|syscall.O_CLOEXEC))
	reader, writer := os.NewFile(uintptr(ends[0]), "progress"), os.NewFile(uintptr(ends[1]), "progress")
	defer func() { _ = reader.Close() }()
	packet := make([]byte, os.Getpagesize())
	if _, _, errno := syscall.Syscall(syscall.SYS_FCNTL, writer.Fd(), syscall.F_SETPIPE_SZ, uintptr(len(packet))); errno != 0 {
		p.Fatal(errno)
	}
	cmd := exec.CommandContext(p.Context(), p.binary, strings.Fields(line)...)
	cmd.Dir, cmd.Stderr = p.dir, writer
	must(p.T, cmd.Start())
	must(p.T, writer.Close())

	printed := ""
	for !strings.Contains(printed, cue) {
		n, err := reader.Read(packet)
		if err != nil {
			p.Fatalf("nntrain %s ended (%v) before %q:\n%s", line, cmd.Wait(), cue, printed)
		}
		printed += string(packet[:n])
	}
	must(p.T, cmd.Process.Signal(signal))
	time.Sleep(time.Second) // for the signal to be handled, before the run is let go
	rest, err := io.ReadAll(reader)
	must(p.T, err)
	want := map[syscall.Signal]string{syscall.SIGINT: "exit status 130", syscall.SIGKILL: "signal: killed"}[signal]
	if err := cmd.Wait(); fmt.Sprint(err) != want {
		p.Fatalf("nntrain %s: got %v, want %s\n%s%s", line, err, want, printed, rest)
	}
}
