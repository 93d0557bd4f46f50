package load

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset/picture"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
)

// The names of a user's own data, beside LIBSVM.
const (
	CSV    = "csv"
	Images = "images"
	Table  = "table" // in any format, and with columns of any type
	NumPy  = "npy"   // the same
)

// OwnNames lists the formats of a user's own data.
func OwnNames() []string { return []string{LIBSVM, CSV, Images, Table, NumPy} }

const maxClasses = 1 << 16

// OwnRequest names CSV files or folders of images.
type OwnRequest struct {
	Request
	Train, Test string // Test may be empty

	Table   table.Options
	Classes []string // of a table, if they are a trained model's
	Ignore  []string

	// These are for a Table. Its Train and Test may be folders, and be followed by more parts.
	MoreTrain, MoreTest []string
	Types               []table.Typed
	Categorical         []string
	Weight              string
	Schema              table.Schema // in place of the last three, a trained model's

	Shape       data.Shape // of images; a zero field is taken from them
	Resize      picture.Resize
	SkipDamaged bool  // leave out images that cannot be read
	Levels      *bool // whether images keep their own levels, and are not rounded to bytes; nil leaves it to them
	Threads     int

	Cache string // CacheAlways, CacheNever, or empty to go by the size
}

// classList numbers classes as they come.
type classList struct {
	numbers map[string]int32
	closed  []string // the names in their final order, once no class can be added
	valued  bool     // 2E1 is sorted as 20, which is the order that stored runs on tables have
}

// number returns false for a class that cannot be added.
func (c *classList) number(name string) (int32, bool) {
	n, known := c.numbers[name]
	if known || c.closed != nil || len(c.numbers) >= maxClasses {
		return n, known
	}
	if c.numbers == nil {
		c.numbers = map[string]int32{}
	}
	c.numbers[name] = int32(len(c.numbers))
	return c.numbers[name], true
}

// byValue finds the only class that has a name's value, as 7 has that of 007.
func (c *classList) byValue(name string) (int32, bool) {
	value := table.ByValue(name)
	same := func(class string) bool { return table.ByValue(class) == value }
	at := slices.IndexFunc(c.closed, same)
	if at < 0 || slices.ContainsFunc(c.closed[at+1:], same) {
		return 0, false
	}
	c.numbers[name] = int32(at)
	return int32(at), true
}

// close sorts the classes, and renumbers labels to match.
func (c *classList) close(path string, labels []int32) error {
	c.closed = slices.SortedFunc(maps.Keys(c.numbers), func(a, b string) int {
		if c.valued {
			return cmp.Or(compareClasses(table.ByValue(a), table.ByValue(b)), cmp.Compare(a, b))
		}
		return compareClasses(a, b)
	})
	if len(c.closed) == 1 {
		return input.Errorf(path, "", "all %d samples read have the label %q: a single class, and training needs two or more", len(labels), c.closed[0])
	}
	sorted := make([]int32, len(c.closed))
	for i, name := range c.closed {
		sorted[c.numbers[name]], c.numbers[name] = int32(i), int32(i)
	}
	for i, label := range labels {
		labels[i] = sorted[label]
	}
	return nil
}

// compareClasses puts whole numbers first and in their order, as the LIBSVM reader does.
func compareClasses(a, b string) int {
	x, errA := strconv.ParseInt(a, 10, 64)
	y, errB := strconv.ParseInt(b, 10, 64)
	switch {
	case errA == nil && errB == nil:
		return cmp.Or(cmp.Compare(x, y), cmp.Compare(a, b))
	case errA == nil:
		return -1
	case errB == nil:
		return 1
	}
	return cmp.Compare(a, b)
}

// refusal says why number refused a name.
func (c *classList) refusal(path, place, name string) error {
	if c.closed == nil {
		return input.Errorf(path, place, "there are more than the limit of %d classes", maxClasses)
	}
	const shown = 10
	known := strings.Join(c.closed[:min(len(c.closed), shown)], ", ")
	if len(c.closed) > shown {
		known += ", ..."
	}
	return input.Errorf(path, place, "the class %q does not occur in the training data, whose classes are %s", name, known)
}

// noteOddClasses points out what may be a slip, or meant: a class of one sample, and two that differ in letter case.
func (r Request) noteOddClasses(path string, classes []string, labels []int32) {
	sizes := make([]int, len(classes))
	for _, label := range labels {
		sizes[label]++
	}
	if lone := slices.Index(sizes, 1); lone >= 0 {
		r.note("%s: the class %q has only one sample.", path, classes[lone])
	}
	seen := map[string]string{}
	for _, name := range classes {
		if other, ok := seen[strings.ToLower(name)]; ok {
			r.note("%s: %q and %q are counted as two classes.", path, other, name)
			return
		}
		seen[strings.ToLower(name)] = name
	}
}

func (r Request) noteAll(notes []string) {
	for _, text := range notes {
		r.note("%s.", text)
	}
}

// Room refuses samples that would take more bytes than are free. path names their source.
func Room(path string, bytes int64, advice string) error {
	const megabyte = 1_000_000
	if free := machine.FreeMemory(); bytes > free {
		return input.Errorf(path, "", "the samples do not fit in memory: they need %d MB, and %d MB are free; %s", bytes/megabyte, free/megabyte, advice)
	}
	return nil
}
