package config

import (
	"regexp"
	"runtime"
	"strconv"
	"strings"
)

// deviceName is auto, cpu, cuda or cuda:N. Whether this build and machine have it is found out on opening it.
type deviceName struct{ field *string }

var devicePattern = regexp.MustCompile(`^(auto|cpu|cuda(:(0|[1-9][0-9]{0,3}))?)$`)

func (v deviceName) read(e entry) error {
	name := strings.ToLower(e.text())
	if strings.HasPrefix(name, "gpu") {
		return e.refuse(v, "did you mean cuda?")
	}
	return store(v.field, name, devicePattern.MatchString(name), v, e)
}

func (v deviceName) clear()          { *v.field = "" }
func (v deviceName) accepts() string { return "auto, cpu, cuda or cuda:N" }
func (v deviceName) String() string  { return *v.field }

// Hardware holds the keys that say where a run computes.
type Hardware struct {
	Device  string // auto, cpu, cuda or cuda:N
	TF32    bool
	Threads int // at least 1
}

func (c *Config) hardwareKeys() table {
	return table{
		{name: "device", value: deviceName{&c.Device}, def: "auto",
			doc: "Where the network runs. `auto` takes a GPU if the build and the machine have one."},
		{name: "tf32", value: boolean{&c.TF32}, def: "false",
			doc: "Let a GPU round the inputs of matrix products to TF32. The CPU ignores it."},
		{name: "threads", value: count{&c.Threads, 1, maxThreads}, def: "all cores", derive: allCores,
			doc: "Threads that compute. A run repeats bit for bit with the same number."},
	}
}

func allCores() string { return strconv.Itoa(min(runtime.GOMAXPROCS(0), maxThreads)) }
