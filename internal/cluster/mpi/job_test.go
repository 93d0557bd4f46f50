//go:build mpi

package mpi_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/nntrain/nntrain/internal/cluster/mpi"
	"github.com/nntrain/nntrain/internal/cluster/transporttest"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

const (
	programVariable = "NNTRAIN_TEST_PROGRAM"
	patience        = 2 * time.Minute // only a job that hangs takes this long
	rows            = 600
)

// TestMain builds the program for the tests. Under mpirun it is a rank that checks its transport instead.
func TestMain(m *testing.M) {
	run := func() error { return withProgram(m) }
	if mpi.Launched() {
		run = checkTransport
	}
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func withProgram(m *testing.M) error {
	dir, err := os.MkdirTemp("", "nntrain-mpi")
	if err != nil {
		return err
	}
	program := filepath.Join(dir, "nntrain-mpi")
	out, err := exec.Command("go", "build", "-tags", buildTags(), "-o", program, "../../../cmd/nntrain").CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%w\n%s", err, out)
	} else if err = os.Setenv(programVariable, program); err == nil && m.Run() != 0 {
		err = errors.New("some tests failed")
	}
	return errors.Join(err, os.RemoveAll(dir))
}

// buildTags are those of this test, so that the program gets the same MPI.
func buildTags() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "-tags" {
				return setting.Value
			}
		}
	}
	return "mpi"
}

func checkTransport() error {
	t, err := mpi.Open()
	if err != nil {
		return err
	}
	return errors.Join(transporttest.Check(t), t.Close(1))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// workspace is a folder with a config for logistic regression, and its data.
type workspace struct {
	*testing.T
	dir string
}

func newWorkspace(t *testing.T) workspace {
	t.Parallel()
	w := workspace{t, t.TempDir()}
	random := rand.New(rand.NewPCG(1, 2))
	var text strings.Builder
	for range rows {
		label := 2*random.IntN(2) - 1
		fmt.Fprint(&text, label)
		// So many features make messages that MPI sends in several parts.
		for index := 1 + random.IntN(3); index <= 10_000; index += 1 + random.IntN(index) {
			fmt.Fprintf(&text, " %d:%.3f", index, random.NormFloat64()+0.1*float64(label))
		}
		text.WriteByte('\n')
	}
	w.write("rows.txt", text.String())
	w.write("run.yaml", "model: logistic\ndata: {name: libsvm, train: rows.txt}\noptimizer: {lr: 0.1}\nthreads: 1\n")
	return w
}

func (w workspace) path(name ...string) string { return filepath.Join(w.dir, filepath.Join(name...)) }

func (w workspace) write(name, content string) {
	w.Helper()
	must(w.T, os.MkdirAll(filepath.Dir(w.path(name)), 0o755))
	must(w.T, os.WriteFile(w.path(name), []byte(content), 0o755))
}

func (w workspace) summary(run string) rundir.Summary {
	w.Helper()
	summary, err := rundir.ReadSummary(w.path(run))
	must(w.T, err)
	return summary
}

// training is the command that trains into the folder run.
func training(run string, sets ...string) []string {
	command := []string{os.Getenv(programVariable), "train", "run.yaml", "--resume", "--out", run}
	for _, set := range sets {
		command = append(command, "--set", set)
	}
	return command
}

// alone runs a command without mpirun.
func (w workspace) alone(command []string) {
	w.Helper()
	cmd := exec.CommandContext(w.Context(), command[0], command[1:]...)
	cmd.Dir = w.dir
	if out, err := cmd.CombinedOutput(); err != nil {
		w.Fatalf("%v\n%s", err, out)
	}
}

var isOpenMPI4 = sync.OnceValue(func() bool {
	version, _ := exec.Command("mpirun", "--version").Output() // a missing mpirun fails each test
	return bytes.Contains(version, []byte(") 4."))
})

// byVersion chooses between what holds for Open MPI 4 and for 5.
func byVersion[T string | int](four, five T) T {
	if isOpenMPI4() {
		return four
	}
	return five
}

// The starts of command lines for launch.
const loopback = "mpirun --mca btl self,tcp --mca btl_tcp_if_include lo"

func sharedMemory() string { return "mpirun --mca btl self," + byVersion("vader", "sm") }
func recovery() string     { return byVersion(" --enable-recovery", " --with-ft ulfm") }

// rankScript runs each rank. It leaves the process's id in the folder $1, and sends rank 0's progress to a pipe there.
const rankScript = `echo $$ > "$1/pid$OMPI_COMM_WORLD_RANK"
if [ "$OMPI_COMM_WORLD_RANK" = 0 ]; then exec 2> "$1/progress"; fi
shift
exec "$@"
`

// job is a running mpirun. Rank 0 prints a line an epoch into a small pipe, so the run is never more than some
// tens of epochs ahead of what the test has read, however slowly the test is scheduled.
type job struct {
	workspace
	state    string // a folder
	size     int
	cmd      *exec.Cmd
	progress *bufio.Reader
	printed  bytes.Buffer // by mpirun; valid after done
	read     bytes.Buffer // from progress
	drain    func() error // reads the rest of the progress
	done     chan struct{}
}

func (w workspace) launch(launcher string, size int, command []string) *job {
	w.Helper()
	j := &job{workspace: w, state: w.TempDir(), size: size, done: make(chan struct{})}
	w.write("rank.sh", rankScript)
	keeper := j.openProgress()

	args := slices.Concat(strings.Fields(launcher),
		[]string{"--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "--mca", "pml", "ob1"},
		[]string{"--mca", byVersion("btl_vader_backing_directory", "btl_sm_backing_directory"), j.state},
		[]string{"-np", strconv.Itoa(size), "sh", w.path("rank.sh"), j.state}, command)
	j.cmd = exec.Command(args[0], args[1:]...)
	j.cmd.Env = append(os.Environ(), "TMPDIR="+j.state)
	j.cmd.Dir, j.cmd.Stdout, j.cmd.Stderr, j.cmd.WaitDelay = w.dir, &j.printed, &j.printed, time.Second
	must(w.T, j.cmd.Start())
	go func() {
		_, _ = j.cmd.Wait(), keeper.Close() // wait reports the status
		close(j.done)
	}()
	w.Cleanup(j.cleanUp)
	return j
}

// openProgress returns a writer that keeps the pipe from ending before rank 0 has opened it.
func (j *job) openProgress() *os.File {
	path := filepath.Join(j.state, "progress")
	must(j.T, unix.Mkfifo(path, 0o600))
	keeper, err := os.OpenFile(path, os.O_RDWR, 0)
	must(j.T, err)
	_, err = unix.FcntlInt(keeper.Fd(), unix.F_SETPIPE_SZ, 4096)
	must(j.T, err)
	pipe, err := os.Open(path)
	must(j.T, err)
	must(j.T, pipe.SetReadDeadline(time.Now().Add(patience)))
	j.Cleanup(func() { _ = pipe.Close() })
	j.progress = bufio.NewReaderSize(io.TeeReader(pipe, &j.read), 64)
	j.drain = sync.OnceValue(func() error {
		_, err := io.Copy(io.Discard, j.progress)
		return err
	})
	return keeper
}

// pid is 0 unless the rank is running. Its folder tells it from a stranger that has since got the same id.
func (j *job) pid(rank int) int {
	text, _ := os.ReadFile(filepath.Join(j.state, fmt.Sprint("pid", rank)))
	pid, _ := strconv.Atoi(strings.TrimSpace(string(text)))
	if dir, err := os.Readlink(fmt.Sprintf("/proc/%d/cwd", pid)); err != nil || !strings.HasPrefix(dir, j.dir) {
		return 0
	}
	return pid
}

func (j *job) signal(rank int, signal syscall.Signal) {
	j.Helper()
	pid := j.pid(rank)
	if pid == 0 {
		j.Fatalf("rank %d is not running", rank)
	}
	must(j.T, syscall.Kill(pid, signal))
}

func (j *job) cleanUp() {
	for rank := range j.size {
		if pid := j.pid(rank); pid > 0 {
			_ = syscall.Kill(pid, syscall.SIGKILL) // it may just have ended
		}
	}
	_ = j.cmd.Process.Signal(syscall.SIGTERM)
	select {
	case <-j.done:
	case <-time.After(10 * time.Second):
		_ = j.cmd.Process.Kill()
		<-j.done
	}
	if j.Failed() {
		j.Logf("mpirun printed:\n%s\nrank 0 ended with:\n%s", &j.printed, j.read.Bytes()[max(0, j.read.Len()-1000):])
	}
}

// until lets the run in the folder "run" go on until the newest line of its log passes.
func (j *job) until(what string, passes func(rundir.LogLine) bool) (m rundir.LogLine) {
	j.Helper()
	for {
		if _, err := j.progress.ReadString('\n'); err != nil {
			j.Fatalf("waiting until %s: %v", what, err)
		}
		log, _ := os.ReadFile(j.path("run", rundir.MetricsFile)) // it is not there at first
		if lines := bytes.Split(log, []byte("\n")); len(lines) > 1 {
			must(j.T, json.Unmarshal(lines[len(lines)-2], &m))
			if passes(m) {
				return m
			}
		}
	}
}

func (j *job) untilGone(rank int) {
	j.Helper()
	for end := time.Now().Add(patience); j.pid(rank) > 0; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(end) {
			j.Fatalf("rank %d is still running", rank)
		}
	}
}

// wait lets the job end, checks that no rank is left, and returns mpirun's status and all that was printed.
func (j *job) wait() (status int, output string) {
	j.Helper()
	must(j.T, j.drain())
	<-j.done
	for rank := range j.size {
		j.untilGone(rank)
	}
	return j.cmd.ProcessState.ExitCode(), j.read.String() + j.printed.String()
}

// end waits for the given status, and for output that holds the text once.
func (j *job) end(wantStatus int, text string) {
	j.Helper()
	if status, output := j.wait(); status != wantStatus || text != "" && strings.Count(output, text) != 1 {
		j.Fatalf("got status %d and %q %d times, want %d and once", status, text, strings.Count(output, text), wantStatus)
	} else if strings.Contains(output, "did not shut down cleanly") {
		j.Fatal("MPI_Finalize failed")
	}
}
