package device

import (
	"fmt"

	"github.com/nntrain/nntrain/optim/vec"
)

// From takes the results of a train.Device's Open, whose public type can name only the vector space.
func From(space vec.Space, err error) (Device, error) {
	dev, ok := space.(Device)
	if err == nil && !ok {
		err = fmt.Errorf("%T is a vector space that cannot run a network", space)
	}
	return dev, err
}
