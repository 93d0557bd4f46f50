package load

import (
	"bytes"
	"math"
	"path/filepath"
	"testing"

	"github.com/nntrain/nntrain/internal/input/inputtest"
	"github.com/nntrain/nntrain/internal/machine"
)

func TestCSVStopsBeforeMemoryRunsOut(t *testing.T) {
	if testing.Short() {
		t.Skip("reads three million numbers")
	}
	row := append(bytes.Repeat([]byte("1,"), 1000), "x\n"...)
	path := filepath.Join(inputtest.Tree{"t.csv": bytes.Repeat(row, 3000)}.Write(t), "t.csv")
	reader := &csvReader{free: func() int64 { return 50 << 20 }}
	_, err := reader.read(t.Context(), []string{path}, 0)
	inputtest.WantError(t, err, "t.csv: line ", "do not fit in memory")
}

func TestRoom(t *testing.T) {
	if machine.FreeMemory() == math.MaxInt64 {
		t.Skip("the system does not tell its free memory")
	}
	inputtest.WantError(t, Room("photos", 1<<60, "take fewer"), "photos", "do not fit", "take fewer")
	if err := Room("photos", 1, ""); err != nil {
		t.Error(err)
	}
}
