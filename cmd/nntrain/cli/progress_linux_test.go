package cli

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// onTerminal returns what a command writes to a terminal on its standard error.
func (w workspace) onTerminal(line string, env ...string) string {
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		w.Skip("no pseudo-terminal:", err)
	}
	defer func() { must(w.T, screen.Close()) }()
	must(w.T, unix.IoctlSetPointerInt(int(screen.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(int(screen.Fd()), unix.TIOCGPTN)
	must(w.T, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(w.T, err)

	cmd := w.command(line)
	cmd.Env, cmd.Stderr = append(cmd.Env, env...), terminal
	must(w.T, cmd.Start())
	must(w.T, terminal.Close())
	output, _ := io.ReadAll(screen) // ends with EIO when the command does
	must(w.T, cmd.Wait())
	return string(output)
}

func TestBarOnATerminal(t *testing.T) {
	w := newWorkspace(t)
	colour := regexp.MustCompile("\x1b\\[[0-9;]*m")
	for _, noColour := range []string{"", "1"} {
		output := w.onTerminal("train c.yaml", "TERM=xterm", "NO_COLOR="+noColour)
		wantText(t, output, "\repoch 1/3  batch loss", "━", "\repoch 3/3  train loss")
		if colour.MatchString(output) != (noColour == "") {
			t.Errorf("NO_COLOR=%s gives %q", noColour, output)
		}
	}
	if output := w.onTerminal("train c.yaml", "TERM=dumb"); strings.Contains(output, "batch loss") {
		t.Errorf("a bar on a dumb terminal: %q", output)
	}
}
