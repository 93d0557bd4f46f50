package cli

import (
	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/cluster"
)

// transportKey finds the cluster.Transport in the context of a command that is one of several ranks.
type transportKey struct{}

// The annotation of a command that the ranks of a job run together, and its values. Any other is run by rank 0 alone.
const (
	allRanks    = "all-ranks"
	needsMPI    = "needs MPI"
	mayUseRanks = "may use them"
)

func onAllRanks() map[string]string { return map[string]string{allRanks: needsMPI} }

// onAnyRanks marks a command that a build without MPI runs by itself, whatever started it.
func onAnyRanks() map[string]string { return map[string]string{allRanks: mayUseRanks} }

// useOfRanks is the annotation of the command that args name.
func useOfRanks(args []string) string {
	root, _ := newRoot()
	cmd, _, err := root.Find(args)
	if err != nil {
		return ""
	}
	return cmd.Annotations[allRanks]
}

// transportOf is nil in a process that is on its own.
func transportOf(cmd *cobra.Command) cluster.Transport {
	t, _ := cmd.Context().Value(transportKey{}).(cluster.Transport)
	return t
}

func isWorker(t cluster.Transport) bool { return t != nil && t.Rank() > 0 }

// abortOn passes on an error that the other ranks cannot know of, and tells them.
func abortOn(cmd *cobra.Command, err error) error {
	if t := transportOf(cmd); t != nil && err != nil {
		t.Abort(err)
	}
	return err
}
