package config

import (
	"regexp"
	"runtime"
	"slices"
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

// The precisions of a GPU.
const (
	Float32  = "float32"
	TF32     = "tf32"
	BFloat16 = "bfloat16"
)

// Hardware holds the keys that say where and how a run computes.
type Hardware struct {
	Device        string // auto, cpu, cuda or cuda:N
	Precision     string // or auto; see ChosenPrecision
	TF32          bool
	CuDNN, Graphs bool
	Threads       int // at least 1
}

// UsualHardware has the defaults of the other keys.
func UsualHardware(device string, threads int) Hardware {
	return Hardware{Device: device, Precision: Float32, CuDNN: true, Graphs: true, Threads: threads}
}

func (c *Config) hardwareKeys() table {
	return table{
		{name: "device", value: deviceName{&c.Device}, def: "auto",
			doc: "Where the network runs. `auto` takes a GPU if the build and the machine have one."},
		{name: "precision", value: oneOf(&c.Precision, Float32, TF32, BFloat16, "auto"), def: Float32, quiet: true,
			doc: "How far a GPU may [round](cuda.md#precision). `auto` takes what the optimizer can bear. The CPU ignores it."},
		{name: "tf32", value: boolean{&c.TF32}, def: "false",
			doc: "Take `tf32` wherever `precision` would be `float32`."},
		{name: "cudnn", value: boolean{&c.CuDNN}, def: "true", quiet: true,
			doc: "Run a GPU's convolutions through cuDNN, if it is installed."},
		{name: "cuda_graphs", value: boolean{&c.Graphs}, def: "true", quiet: true,
			doc: "Replay a GPU's repeated work as CUDA graphs. It changes no result."},
		{name: "threads", value: count{&c.Threads, 1, maxThreads}, def: "all cores", derive: allCores,
			doc: "Threads that compute. A run repeats bit for bit with the same number."},
	}
}

// ChosenPrecision is Float32, TF32 or BFloat16. A difference of two gradients magnifies their rounding, and a
// tolerance may lie below it, so auto rounds only for the optimizers that use neither.
func (c *Config) ChosenPrecision() string {
	switch {
	case c.Precision == "auto" && slices.Contains([]string{"sgd", "adam", "muon", "soap"}, c.Optimizer.Name) && c.Optimizer.Tolerance == 0:
		return BFloat16
	case c.Precision == BFloat16 || c.Precision == TF32:
		return c.Precision
	case c.TF32:
		return TF32
	default:
		return Float32
	}
}

func allCores() string { return strconv.Itoa(min(runtime.GOMAXPROCS(0), maxThreads)) }
