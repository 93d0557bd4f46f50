package cli

import "testing"

func TestBenchScaling(t *testing.T) {
	w := newWorkspace(t)
	out := w.run("bench scaling --rows 200 --dimension 20 --workers 2,1 --steps 1 --plot s.svg", exitDone, "")
	wantText(t, out, "Strong scaling", "Weak scaling", "Growing dimension", "Spread of", "counted", "A model, not a measurement")
	wantText(t, w.read("s.svg"), "direction + communication")

	for _, flag := range []string{"--rows 3", "--dimension 0", "--workers 0,2", "--batch-percent 101", "--batch-percent NaN", "--steps 0", "--bandwidth 0", "--plot s.svg"} {
		w.run("bench scaling "+flag, exitBadInput, "but must be")
	}
}
