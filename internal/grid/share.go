package grid

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/internal/run"
)

// resources are what the trials have between them.
type resources struct {
	cores, gpus int
	bytes       int64
}

func thisMachine() resources {
	return resources{runtime.GOMAXPROCS(0), run.GPUs(), machine.FreeMemory()}
}

// share says how many trials run side by side, and what each gets.
type share struct {
	jobs, threads, gpus int
	limit               string // what allows fewer jobs than were asked for, if anything
}

func takesAnyGPU(cfg *config.Config) bool { return cfg.Device == "auto" || cfg.Device == "cuda" }

// divide looks at all trials, done or not, so that a resumed grid divides as it did before.
// With asked 0, there is a job for each core, or for each GPU if the trials use those.
func (r resources) divide(trials []*trial, asked int) share {
	s := share{}
	threads, bytes, usual := 1, int64(1), r.cores
	for _, t := range trials {
		bytes = max(bytes, t.HostBytes)
		if t.cfg.Gave("threads") {
			threads = max(threads, t.cfg.Threads)
		}
		if t.cfg.Device != "cpu" && r.gpus > 0 {
			if takesAnyGPU(t.cfg) {
				s.gpus = r.gpus
			}
			usual = max(1, s.gpus)
		}
	}
	s.jobs = min(cmp.Or(asked, usual), len(trials))
	if most := max(1, r.cores/threads, s.gpus); s.jobs > most {
		s.jobs, s.limit = most, "cores"
	}
	if most := max(1, r.bytes/5*4/bytes); int64(s.jobs) > most { // a fifth is left for garbage and other programs
		s.jobs, s.limit = int(most), "memory"
	}
	s.threads = max(1, r.cores/s.jobs)
	return s
}

// place is cfg as the given job runs it.
func (s share) place(cfg *config.Config, job int) *config.Config {
	placed := *cfg
	if !cfg.Gave("threads") {
		placed.Threads = s.threads
	}
	if s.gpus > 0 && takesAnyGPU(cfg) {
		placed.Device = fmt.Sprintf("cuda:%d", job%s.gpus)
	}
	return &placed
}

// release hands a large run's memory back, since the next run measures what the system has free.
func release(bytes int64) {
	if bytes > 128<<20 {
		debug.FreeOSMemory()
	}
}
