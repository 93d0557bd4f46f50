package config

import "errors"

// Layer is one entry of a "layers" list.
type Layer struct{}

type place struct{}

// Load reads the config at path and applies sets, each "key=value", in order. Every error is an *input.Error.
func Load(path string, sets []string) (c *Config, warnings []string, err error) {
	return nil, nil, errors.ErrUnsupported
}

// YAML is the config with every default filled in. Loading it, from any folder, gives the same Config.
func (c *Config) YAML() []byte { return nil }
