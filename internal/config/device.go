package config

import (
	"regexp"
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
