package config

import (
	"cmp"
	"maps"
	"strings"
)

// Load reads the config at path and applies sets, each "key=value", in order. There is a warning for each given
// key that the run does not use, but for Config.SetAside. Every error is an *input.Error.
func Load(path string, sets []string) (c *Config, warnings []string, err error) {
	d, err := readWith(path, sets)
	if err != nil {
		return nil, nil, err
	}
	if len(d.grid.axes) > 0 {
		return nil, nil, d.grid.place.errorf(`the config has a grid; run it with "nntrain grid", or pass --set grid=null for one run without it`)
	}
	return d.Resolve()
}

func readWith(path string, sets []string) (*Document, error) {
	d, err := Read(path)
	if err != nil {
		return nil, err
	}
	for _, set := range sets {
		if d, err = d.With(set); err != nil {
			return nil, err
		}
	}
	return d, nil
}

// Resolve checks the values and fills in the defaults. Its warnings are those of Load.
func (d *Document) Resolve() (c *Config, warnings []string, err error) {
	c = &Config{path: d.path, places: map[string]place{}}
	known := c.keys()
	given := maps.Clone(d.entries)
	if err := known.fill(given, place{file: d.path}, ""); err != nil {
		return nil, nil, err
	}
	if err := c.applyModelDefaults(known, given); err != nil {
		return nil, nil, err
	}
	for _, k := range known {
		e, isGiven := given[k.name]
		if isGiven {
			c.places[k.name] = e.place
		}
		unmet := known.unmet(k)
		if unmet == nil {
			continue
		}
		k.value.clear()
		switch {
		case !isGiven:
		case unmet.key == optimizerKey && given[optimizerKey].set != "" && e.set == "":
			c.SetAside = append(c.SetAside, k.name)
		default:
			actual := known.find(unmet.key).value
			warnings = append(warnings, e.errorf("%s is not used when %s is %s", k.name, unmet.key, actual).Error())
		}
	}
	if o := c.Optimizer; o.WeightDecay > 0 && o.LineSearch != "" && o.LineSearch != "none" {
		return nil, nil, c.Errorf("optimizer.weight_decay",
			"optimizer.weight_decay is no part of the loss, so a line search cannot test it; use l2")
	}
	warnings = append(warnings, c.forceFullBatch(given)...)
	if err := c.checkTask(); err != nil {
		return nil, nil, err
	}
	more, err := c.checkTraining(given)
	if err != nil {
		return nil, nil, err
	}
	warnings = append(warnings, more...)
	if err := cmp.Or(c.checkOptions(), c.checkAugment(), c.checkPretrained()); err != nil {
		return nil, nil, err
	}
	if err := c.checkCluster(); err != nil {
		return nil, nil, err
	}
	if c.Batch.Sampling == "forced" && c.Batch.Overlap > 0.5 {
		return nil, nil, c.Errorf("batch.overlap",
			"batch.overlap is %g, but must be at most 0.5 unless batch.sampling is independent", c.Batch.Overlap)
	}
	return c, warnings, nil
}

// Errorf makes an *input.Error that points to where the key was given, or to the file if it was not.
func (c *Config) Errorf(key, format string, args ...any) error {
	if p, ok := c.places[key]; ok {
		return p.errorf(format, args...)
	}
	return place{file: c.path}.errorf(format, args...)
}

// fill sets every field from its entry or its default, and removes the entries that ask for the default.
// A missing key is blamed on whole. Messages put prefix before a key's name.
func (t table) fill(given entries, whole place, prefix string) error {
	maps.DeleteFunc(given, func(name string, e entry) bool { return e.isNull(t.find(name).value) })
	var derived table
	for _, k := range t {
		e, isGiven := given[k.name]
		_, rivalGiven := given[k.rival]
		var err error
		switch {
		case isGiven && rivalGiven:
			err = e.errorf("%s and %s are both given; keep one", k.name, k.rival)
		case isGiven:
			e.name = prefix + e.name
			err = k.value.read(e)
		case rivalGiven:
		case k.required:
			err = whole.errorf("%s%s is missing; it must be %s", prefix, k.name, k.value.accepts())
		case k.derive != nil:
			derived = append(derived, k)
		case k.def != "":
			err = k.value.read(entry{k.name, scalar(k.def), whole})
		}
		if err != nil {
			return err
		}
	}
	for _, k := range derived {
		if err := k.value.read(entry{k.name, scalar(k.derive()), whole}); err != nil {
			return err
		}
	}
	return nil
}

// Setting is a key with its value as YAML.
type Setting struct{ Key, Value string }

// Values lists the keys that are set and that apply to the run, in the order of the table.
func (c *Config) Values() []Setting {
	var settings []Setting
	known := c.keys()
	for _, k := range known {
		text := k.value.String()
		_, isPortion := k.value.(portion)
		_, overrides := c.Kind().Defaults[k.name] // then silence would mean the model's default
		if text == "" && overrides && isPortion && (k.name != "data.validation" || c.Folds == 0) {
			text = "0"
		}
		if text != "" && known.unmet(k) == nil && (overrides || !c.omits(k)) {
			settings = append(settings, Setting{k.name, text})
		}
	}
	return settings
}

// omits keeps the keys of features that a run does not use out of its config, which older versions can then read.
func (c *Config) omits(k key) bool {
	switch k.name {
	case "cluster.mode":
		return c.Cluster == Cluster{Mode: Sync}
	case "task":
		return c.Task == Classification && c.Task == c.defaultTask()
	case "loss":
		return c.Loss == CrossEntropy
	}
	return k.quiet && k.value.String() == k.def
}

// YAML is the config with every default filled in. Loading it, from any folder, gives the same run and no warning.
func (c *Config) YAML() []byte {
	var out []byte
	current := ""
	for _, s := range c.Values() {
		name := s.Key
		if section, rest, nested := strings.Cut(s.Key, "."); nested {
			if section != current {
				out = append(out, section+":\n"...)
			}
			current, name = section, "  "+rest
		}
		if !strings.HasPrefix(s.Value, "\n") {
			s.Value = " " + s.Value
		}
		out = append(out, name+":"+s.Value+"\n"...)
	}
	return out
}
