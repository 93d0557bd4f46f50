package tensorboard

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"testing"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func line(epoch int) []byte {
	return fmt.Appendf(nil, `{"epoch":%d,"loss":%g,"missing":null,"text":"a","list":[1],"rate":%d}`+"\n", epoch, float64(epoch)/4, -epoch)
}

// train resumes after the saved epochs, goes on to the last, and returns the file.
func train(t testing.TB, path string, saved, last int) []byte {
	t.Helper()
	var log []byte
	for epoch := 1; epoch <= saved; epoch++ {
		log = append(log, line(epoch)...)
	}
	w, err := Open(rootOf(t, filepath.Dir(path)), filepath.Base(path), log)
	must(t, err)
	for epoch := saved + 1; epoch <= last; epoch++ {
		must(t, w.Append(line(epoch)))
	}
	content, err := os.ReadFile(path) // before Close, as nothing may be held back
	must(t, err)
	must(t, w.Close())
	return content
}

func TestResumeAfterACutAtAnyByte(t *testing.T) {
	path := filepath.Join(t.TempDir(), "tfevents")
	saved := train(t, path, 0, 2)
	whole := train(t, path, 2, 4)
	for cut := range len(whole) + 1 {
		must(t, os.WriteFile(path, whole[:cut], 0o666))
		got := train(t, path, 2, 2)
		if len(got) != len(saved) || cut >= len(saved) && !bytes.Equal(got, saved) {
			t.Fatalf("cut at %d: got\n%q, want\n%q", cut, got, saved)
		}
		if again := train(t, path, 2, 2); !bytes.Equal(again, got) {
			t.Fatalf("cut at %d: the mended file was not sound", cut)
		}
	}
}

func TestALineNeedsAnEpoch(t *testing.T) {
	for _, log := range []string{`{"loss":1}`, `{"epoch":`} {
		if _, err := Open(rootOf(t, t.TempDir()), "tfevents", []byte(log)); err == nil {
			t.Errorf("%s was accepted", log)
		}
	}
}

// follow starts TensorBoard's reader on dir. The result checks that it now shows the first so many epochs.
func follow(t *testing.T, python, dir string) func(epochs int) {
	cmd := exec.CommandContext(t.Context(), python, filepath.Join("testdata", "follow.py"), dir)
	cmd.Stderr = os.Stderr
	ask, err := cmd.StdinPipe()
	must(t, err)
	answers, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the end of the test has killed it
	decoder := json.NewDecoder(answers)
	return func(epochs int) {
		t.Helper()
		_, err := io.WriteString(ask, "\n")
		must(t, err)
		var got map[string][][2]float64
		must(t, decoder.Decode(&got))
		want := map[string][][2]float64{}
		for epoch := 1.0; epoch <= float64(epochs); epoch++ {
			want["loss"] = append(want["loss"], [2]float64{epoch, epoch / 4})
			want["rate"] = append(want["rate"], [2]float64{epoch, -epoch})
		}
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("TensorBoard shows %v, want %v", got, want)
		}
	}
}

func TestTensorBoardFollowsAKillAndResume(t *testing.T) {
	python := os.Getenv("NNTRAIN_TEST_PYTHON")
	if python == "" {
		t.Skip("NNTRAIN_TEST_PYTHON is not set")
	}
	dir := t.TempDir()
	path := filepath.Join(dir, "events.out.tfevents.test")
	running := follow(t, python, dir)
	train(t, path, 0, 4)
	running(4)
	train(t, path, 2, 3) // the checkpoint was two epochs behind
	running(4)
	train(t, path, 3, 6)
	running(6)
	follow(t, python, dir)(6)
}

// FuzzResume wants whatever the file held to end as the records of the log.
func FuzzResume(f *testing.F) {
	clean := train(f, filepath.Join(f.TempDir(), "tfevents"), 0, 2)
	f.Add(clean)
	f.Add(append(clean[:len(clean):len(clean)], clean...))
	f.Fuzz(func(t *testing.T, content []byte) {
		path := filepath.Join(t.TempDir(), "tfevents")
		must(t, os.WriteFile(path, content, 0o666))
		repaired := train(t, path, 2, 2)
		if len(repaired) != len(clean) || !bytes.Equal(train(t, path, 2, 2), repaired) {
			t.Errorf("got %x, which differs from %x in more than its times", repaired, clean)
		}
	})
}

func rootOf(t testing.TB, dir string) *os.Root {
	root, err := os.OpenRoot(dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = root.Close() })
	return root
}
