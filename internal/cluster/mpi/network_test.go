//go:build mpi

package mpi_test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/nntrain/nntrain/internal/run/rundir"
)

// The two machines are network namespaces, joined by one link and to nothing else.
const (
	subnet      = "192.0.2.0/24"
	nearAddress = "192.0.2.1"
	farAddress  = "192.0.2.2"
)

func ip(t *testing.T, format string, args ...any) {
	t.Helper()
	line := fmt.Sprintf(format, args...)
	if out, err := exec.Command("ip", strings.Fields(line)...).CombinedOutput(); err != nil {
		t.Fatalf("ip %s: %v\n%s", line, err, out)
	}
}

func newMachines(t *testing.T) (near, far string) {
	near, far = fmt.Sprint("nntrain-near-", os.Getpid()), fmt.Sprint("nntrain-far-", os.Getpid())
	for _, name := range []string{near, far} {
		ip(t, "netns add %s", name)
		t.Cleanup(func() { ip(t, "netns delete %s", name) }) // which removes the link too
		ip(t, "-n %s link set lo up", name)
	}
	ip(t, "-n %s link add wire type veth peer name wire netns %s", near, far)
	for name, address := range map[string]string{near: nearAddress, far: farAddress} {
		ip(t, "-n %s address add %s/24 dev wire", name, address)
		ip(t, "-n %s link set wire up", name)
	}
	return near, far
}

func TestCutLinkBetweenNamespaces(t *testing.T) {
	if os.Getenv("NNTRAIN_TEST_NETNS") == "" {
		t.Skip("set NNTRAIN_TEST_NETNS, as root, to make network namespaces")
	}
	if !isOpenMPI4() {
		t.Skip("the command line is that of Open MPI 4")
	}
	w := newWorkspace(t)
	near, far := newMachines(t)
	// It stands in for ssh. Open MPI tells machines apart by their names.
	w.write("remote.sh", "#!/bin/sh\nshift\nexec ip netns exec "+far+` unshare --uts sh -c "hostname far; $*"`+"\n")
	launcher := fmt.Sprintf("ip netns exec %s mpirun --enable-recovery --host %s:2,%s:1 --mca plm_rsh_agent %s "+
		"--mca btl self,tcp --mca btl_tcp_if_include %[5]s --mca oob_tcp_if_include %[5]s",
		near, nearAddress, farAddress, w.path("remote.sh"), subnet)
	link := func(state string) { ip(t, "-n %s link set wire %s", far, state) }

	j := w.launch(launcher, 3, tolerant("1000000"))
	t.Cleanup(func() { link("up") }) // or mpirun could not end its daemon
	j.until("all answer", answeredBy(0, 1, 2))
	link("down")
	j.until("rank 2 counts as lost", func(m rundir.LogLine) bool { return len(m.LostWorkers) == 1 && m.LostWorkers[0] == 2 })
	link("up")
	j.until("rank 2 is back", answeredBy(0, 1, 2))
	j.signal(0, syscall.SIGINT)
	j.end(0, "The run is saved")

	must(t, os.RemoveAll(w.path("run")))
	j = w.launch(launcher, 3, tolerant("300"))
	t.Cleanup(func() { link("up") })
	j.until("all answer", answeredBy(0, 1, 2))
	link("down")
	go func() { _ = j.drain() }() // end reports its error
	j.untilGone(0)
	w.wantCompleteWithout(2)
	link("up")
	j.end(0, "completed after")
}
