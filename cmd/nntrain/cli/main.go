// Package cli is the nntrain command, for a main package that adds optimizers of its own.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/optim"
)

// The exit statuses.
const (
	exitDone        = 0
	exitFailed      = 1
	exitBadInput    = 2
	exitDiverged    = 3
	exitInterrupted = 130
)

// exitError ends a command that has already said why.
type exitError int

func (e exitError) Error() string { return fmt.Sprintf("exit status %d", int(e)) }

// Main runs the command line of the process, and exits. Configs can name the given rules as optimizers.
func Main(rules ...optim.Rule) {
	for _, rule := range rules {
		if err := config.Register(rule); err != nil {
			fmt.Fprintln(os.Stderr, "nntrain:", err)
			os.Exit(exitFailed)
		}
	}
	// The heap is mostly large buffers with no pointers. Collecting it costs next to nothing, while the default
	// would let garbage grow to the same size. The ballast, whose pages are never touched, keeps a small heap
	// from being collected every few quick epochs.
	ballast := make([]byte, 128<<20)
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(10)
	}
	// A reader that goes away must not kill a run. Writes fail instead.
	signal.Ignore(syscall.SIGPIPE)
	status := launch(interruptible(), os.Args[1:])
	runtime.KeepAlive(ballast)
	os.Exit(status)
}

// interruptible returns a context that ends at the first signal to stop. A later signal kills the process,
// unless it comes at once: some launchers signal both the process and its group.
func interruptible() context.Context {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, stop) })
	return ctx
}

// grace is how long an interrupted command may stay blocked on a pipe, which no context can end.
const grace = 2 * time.Second

// afterGrace returns a channel that is closed once ctx has been over for so long.
func afterGrace(ctx context.Context) <-chan struct{} {
	late := make(chan struct{})
	context.AfterFunc(ctx, func() { time.AfterFunc(grace, func() { close(late) }) })
	return late
}

type holdKey struct{}

// holdExit returns the function that a command calls once it has work to save. From then on it is waited for.
func holdExit(cmd *cobra.Command) func() {
	held, _ := cmd.Context().Value(holdKey{}).(*atomic.Bool)
	return func() { held.Store(true) }
}

// execute runs a command line and returns its exit status.
func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	late, held, status := afterGrace(ctx), new(atomic.Bool), make(chan int, 1)
	held.Store(ctx.Value(transportKey{}) != nil) // the other ranks must be told
	stdout, stderr = &console{out: stdout, late: late}, &console{out: stderr, late: late}
	go func() { status <- runCommand(context.WithValue(ctx, holdKey{}, held), args, stdout, stderr) }()
	select {
	case <-late:
		if !held.Load() {
			fmt.Fprintln(stderr, "nntrain: interrupted")
			return exitInterrupted
		}
		return <-status
	case s := <-status:
		return s
	}
}

func runCommand(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root, started := newRoot()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitDone
	}
	if status, ok := errors.AsType[exitError](err); ok {
		return int(status)
	}
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		fmt.Fprintln(stderr, "nntrain: interrupted")
		return exitInterrupted
	}
	fmt.Fprintln(stderr, "nntrain:", err)
	if !*started {
		fmt.Fprintf(stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
		return exitBadInput
	}
	if _, ok := errors.AsType[*input.Error](err); ok {
		return exitBadInput
	}
	return exitFailed
}
