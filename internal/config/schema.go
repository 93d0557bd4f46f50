package config

import (
	"encoding/json"
	"math"
	"regexp"
	"slices"
	"strings"
)

// schema is the part of JSON Schema, draft 7, that describes a config. Editors know no later draft well.
type schema struct {
	Dialect     string `json:"$schema,omitempty"`
	Title       string `json:"title,omitempty"`
	Description string `json:"description,omitempty"`
	Ref         string `json:"$ref,omitempty"`

	Type    string    `json:"type,omitempty"`
	AnyOf   []*schema `json:"anyOf,omitempty"`
	Enum    []string  `json:"enum,omitempty"`
	Pattern string    `json:"pattern,omitempty"`

	Minimum *float64 `json:"minimum,omitempty"`
	Maximum *float64 `json:"maximum,omitempty"`
	Above   *float64 `json:"exclusiveMinimum,omitempty"`
	Below   *float64 `json:"exclusiveMaximum,omitempty"`

	Items       *schema            `json:"items,omitempty"`
	Properties  map[string]*schema `json:"properties,omitempty"`
	Patterned   map[string]*schema `json:"patternProperties,omitempty"`
	Others      *bool              `json:"additionalProperties,omitempty"`
	Definitions map[string]*schema `json:"definitions,omitempty"`
}

func anyOf(forms ...*schema) *schema { return &schema{AnyOf: forms} }
func listOf(item *schema) *schema    { return &schema{Type: "array", Items: item} }
func textLike(pattern string) *schema {
	return &schema{Type: "string", Pattern: pattern}
}

func mapping(properties map[string]*schema) *schema {
	return &schema{Type: "object", Properties: properties, Others: new(false)}
}

// Schema is a JSON Schema of a config, for editors. It knows each key's names and range, and leaves the rules
// that join several keys to Load.
func Schema() ([]byte, error) {
	known := new(Config).keys()
	root := mapping(known.nest(key.reference))
	root.Dialect, root.Title = "http://json-schema.org/draft-07/schema#", "nntrain config"
	root.Patterned = map[string]*schema{"^x-": {Description: "Holds an anchor, for use elsewhere."}}
	root.Definitions = map[string]*schema{}
	for _, k := range known {
		root.Definitions[k.name] = k.schema()
	}
	root.Definitions[layerDefinition] = layerSchema()
	model, layers := known.find("model").reference(), known.find("layers").reference()
	root.Properties["model"] = anyOf(model, layers, mapping(map[string]*schema{"name": model, "layers": layers}))
	root.Properties["model"].Description = root.Definitions["model"].Description
	root.Properties[gridKey] = known.gridSchema(root.Properties)
	text, err := json.MarshalIndent(root, "", "  ")
	return append(text, '\n'), err
}

// nest gives each key under its dotted name and in its section.
func (t table) nest(form func(key) *schema) map[string]*schema {
	all := map[string]*schema{}
	for _, k := range t {
		all[k.name] = form(k)
		if section, rest, nested := strings.Cut(k.name, "."); nested {
			if all[section] == nil {
				all[section] = anyOf(mapping(map[string]*schema{}), form(k))
			}
			all[section].AnyOf[0].Properties[rest] = form(k)
		}
	}
	return all
}

// gridSchema takes, for each key or section of plain, a value, a list, or one of those for each optimizer.
func (t table) gridSchema(plain map[string]*schema) *schema {
	axis := func(one *schema) *schema {
		some := anyOf(listOf(one), one, rangeSchema(one))
		return anyOf(some, t.byOptimizer(some))
	}
	axes := t.nest(func(k key) *schema { return axis(plain[k.name]) })
	for name, section := range axes {
		if t.find(name) == nil {
			section.AnyOf[1] = listOf(plain[name])
			section.AnyOf = append(section.AnyOf, t.firstOf(name).reference())
		}
	}
	for _, k := range new(GridOptions).keys() {
		axes[k.name] = k.schema()
	}
	grid := anyOf(mapping(axes), &schema{Type: "null"})
	grid.Description = `Keys with lists of values. "nntrain grid" trains every combination.`
	return grid
}

func (t table) byOptimizer(each *schema) *schema {
	names := anyCase(slices.Concat(suggestions(t.find(optimizerKey).value), []string{otherOptimizer}))
	return &schema{Type: "object", Patterned: map[string]*schema{names: each}, Others: new(false)}
}

func (k key) reference() *schema { return &schema{Ref: "#/definitions/" + k.name} }

// schema allows null, which asks for the default.
func (k key) schema() *schema {
	s := anyOf(append(forms(k.value), &schema{Type: "null"})...)
	s.Description = strings.TrimSpace(plainText(k.doc) + " It must be " + k.value.accepts() + ".")
	if k.def != "" {
		s.Description += " Default: " + k.def + "."
	}
	return s
}

// forms lists the ways to write a value. A type that is not named here takes anything, and Load judges it.
func forms(v value) []*schema {
	spelt := textLike(`^ *[-+−.0-9][-+−.0-9eE_^*()% ]*$`) // 2^-3, 5%, or 1e-3 as YAML 1.1 sees it
	switch v := v.(type) {
	case count:
		return []*schema{{Type: "integer", Minimum: new(float64(v.least)), Maximum: new(float64(v.most))}, spelt}
	case seed:
		return []*schema{{Type: "integer", Minimum: new(0.0)}, spelt}
	case amount:
		return []*schema{{Type: "integer", Minimum: new(1.0)}, spelt}
	case number:
		return []*schema{v.within.schema(), spelt}
	case penalty:
		return append(forms(v.number), textLike(`^ *1 */ *[nN] *$`))
	case autoCount:
		return append(forms(v.count), forms(choice{options: []string{"auto"}})...)
	case optionalAmount:
		return forms(v.amount)
	case portion:
		return []*schema{notNegative.schema(), spelt}
	case holdout:
		return forms(v.portion)
	case boolean, optionalBoolean:
		return []*schema{{Type: "boolean"}, textLike(anyCase([]string{"true", "false", "yes", "no", "on", "off"}))}
	case choice, deviceName:
		names := suggestions(v)
		pattern := anyCase(names)
		if _, isDevice := v.(deviceName); isDevice {
			pattern = strings.TrimSuffix(pattern, "$") + `(:[0-9]+)?$`
		}
		return []*schema{{Enum: names}, textLike(pattern)}
	case duration, optionalDuration:
		return []*schema{textLike(`^[ +]*([0-9.]+ *(ns|us|µs|μs|ms|s|m|h) *)+$`)}
	case filePath, addresses:
		return []*schema{{Type: "string"}, {Type: "number"}}
	case parts:
		return append(forms(v.filePath), listOf(anyOf(forms(v.filePath)...)))
	case columnTypes:
		return []*schema{{Type: "object", Patterned: map[string]*schema{"": anyOf(forms(choice{options: typeNames()})...)}}}
	case padding:
		return append(forms(v.count), forms(choice{options: []string{"same"}})...)
	case layerList:
		return []*schema{listOf(&schema{Ref: "#/definitions/" + layerDefinition})}
	}
	return []*schema{{}}
}

func (r interval) schema() *schema {
	s := &schema{Type: "number", Minimum: &r.low}
	if r.openLow {
		s.Minimum, s.Above = nil, &r.low
	}
	if r.openHigh {
		s.Below = &r.high
	} else if !math.IsInf(r.high, 1) {
		s.Maximum = &r.high
	}
	return s
}

// layerDefinition has a name of its own, since layers hold layers.
const layerDefinition = "layer"

func layerSchema() *schema {
	var names []string
	withSettings := mapping(map[string]*schema{})
	withSettings.Patterned = map[string]*schema{}
	for _, kind := range new(Layer).kinds() {
		names = append(names, kind.name)
		settings := map[string]*schema{}
		for _, k := range kind.keys {
			settings[k.name] = k.schema()
		}
		form := anyOf(mapping(settings), &schema{Type: "null"})
		if len(kind.keys) > 0 {
			form.AnyOf[1] = kind.keys[0].schema()
		}
		withSettings.Properties[kind.name] = form
		withSettings.Patterned[anyCase([]string{kind.name})] = form
	}
	return anyOf(append(forms(choice{options: names}), withSettings, forms(layerList{})[0])...)
}

// anyCase matches the names as squash does. Patterns in JSON Schema have no flag for letter case.
func anyCase(names []string) string {
	const gap = `[-_. ]*`
	names = slices.Clone(names)
	for i, name := range names {
		names[i] = ""
		for _, letter := range strings.Split(squash(name), "") {
			names[i] += "[" + regexp.QuoteMeta(letter+strings.ToUpper(letter)) + "]" + gap
		}
	}
	return "^" + gap + "(" + strings.Join(names, "|") + ")$"
}
