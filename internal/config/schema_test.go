package config

import (
	"bytes"
	"io/fs"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"gopkg.in/yaml.v3"

	"github.com/nntrain/nntrain/configs"
)

// schemaCheck compiles the schema, which also checks it against the rules of its draft.
func schemaCheck(t *testing.T) func(text []byte) error {
	t.Helper()
	text, err := Schema()
	if err != nil {
		t.Fatal(err)
	}
	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("config.json", document); err != nil {
		t.Fatal(err)
	}
	compiled, err := compiler.Compile("config.json")
	if err != nil {
		t.Fatal(err)
	}
	return func(text []byte) error {
		var tree any
		if err := yaml.Unmarshal(text, &tree); err != nil {
			t.Fatal(err)
		}
		return compiled.Validate(tree)
	}
}

func TestSchemaTakesShippedConfigsAndTheirRuns(t *testing.T) {
	check := schemaCheck(t)
	names, _ := fs.Glob(configs.FS, "*.yaml")
	if len(names) == 0 {
		t.Fatal("no configs")
	}
	for _, name := range names {
		text, _ := configs.FS.ReadFile(name)
		if err := check(text); err != nil {
			t.Errorf("%s: %v", name, err)
		}
		document, err := Parse(name, text)
		if err != nil {
			t.Fatal(err)
		}
		if len(document.grid.axes) > 0 {
			continue
		}
		c, _, err := document.Resolve()
		if err != nil {
			t.Fatal(err)
		}
		if err := check(c.YAML()); err != nil {
			t.Errorf("%s with its defaults: %v", name, err)
		}
	}
}

func TestSchemaTakesEveryDefault(t *testing.T) {
	check := schemaCheck(t)
	for _, k := range new(Config).keys() {
		if k.def == "" || k.derive != nil {
			continue
		}
		if err := check([]byte(k.name + ": " + k.def)); err != nil {
			t.Errorf("%s: %v", k.name, err)
		}
	}
}

func TestSchemaAgreesWithTheLoader(t *testing.T) {
	check := schemaCheck(t)
	for line, valid := range map[string]bool{
		"optimizer: L-BFGS":                 true,
		"optimizer: {name: Adam, lr: 2^-9}": true,
		"optimizer.lr: '1e-3'":              true,
		"batch: {size: 5%, shuffle: no}":    true,
		"l2: 1/n":                           true,
		"device: cuda:1":                    true,
		"epochs: null":                      true,
		"checkpoint_every: 1m 30s":          true,
		"x-rate: &r 0.5\noptimizer.lr: *r":  true,
		"layers: [{conv: {outputs: 2, kernel: 3}}, ReLU, {MaxPool: 2}, flatten, linear]": true,

		"epocs: 3":                      false,
		"epochs: 0.5":                   false,
		"epochs: many":                  false,
		"optimizer: lbgfs":              false,
		"optimizer: {rate: 1}":          false,
		"optimizer: {lr: 0}":            false,
		"optimizer.momentum: 1":         false,
		"batch: {overlap: 1.5}":         false,
		"device: gpu":                   false,
		"checkpoint_every: 30":          false,
		"layers: [maxout]":              false,
		"layers: [{linear: {size: 3}}]": false,
	} {
		text := []byte("data: mnist\n" + line)
		if !bytes.HasPrefix([]byte(line), []byte("layers")) {
			text = append(text, "\nmodel: mlc"...)
		}
		document, err := Parse("c.yaml", text)
		if err == nil {
			_, _, err = document.Resolve()
		}
		if verdict := check(text); (err == nil) != valid || (verdict == nil) != valid {
			t.Errorf("%q: want valid = %t; the loader says %v, and the schema %v", line, valid, err, verdict)
		}
	}
}

func TestSchemaOfGrids(t *testing.T) {
	check := schemaCheck(t)
	for grid, valid := range map[string]bool{
		"{seed: [1, 2], halving: 3}":                  true,
		"{optimizer: {lr: {adam: [1], other: 2^-1}}}": true,
		"{optimizer: [{name: sgd, lr: 1}, adam]}":     true,
		"{sed: [1]}":                  false,
		"{optimizer.lr: [1, -1]}":     false,
		"{optimizer.lr: {adma: [1]}}": false,
	} {
		if err := check([]byte("grid: " + grid)); (err == nil) != valid {
			t.Errorf("%s: want valid = %t, got %v", grid, valid, err)
		}
	}
}
