package config

import (
	"fmt"
	"slices"

	"github.com/nntrain/nntrain/internal/hub"
	"github.com/nntrain/nntrain/nn"
)

// FineTuning holds the keys of a network that starts from another's weights.
type FineTuning struct {
	Pretrained    hub.Source // zero for none
	BackboneScale float64    // of the learning rate; 0 for an optimizer that has none
}

func (c *Config) pretrainedKeys() table {
	return table{{name: "pretrained", value: modelSource{&c.Pretrained},
		doc: "A [pretrained network](pretrained.md) to start from, with its preprocessing. Its last layer is replaced if it does not fit."}}
}

func (c *Config) backboneKeys() table {
	return table{{
		name: "optimizer.backbone_lr_scale", value: number{&c.BackboneScale, interval{high: 1, openLow: true}}, def: "1", quiet: c.Pretrained.Path == "",
		when: when(optimizerKey, "sgd", "adam", "muon", "soap"), doc: "Multiplies the learning rate of all but the last layer.",
	}}
}

// Precomputes reports whether a run computes the outputs of its frozen first layers only once, if it has any.
func (c *Config) Precomputes() bool {
	return c.Kind().OnDevice && c.Freeze != nil && (c.Pretrained.Path != "" || c.Init != "") && !c.Augmentation().Any()
}

// Origin is equal for two configs whose loaded data is, provided that the keys under "data" and the task are.
func (c *Config) Origin() string {
	if c.Pretrained.Path == "" && !c.Precomputes() {
		return ""
	}
	keys := c.byKey()
	return fmt.Sprintf("%q", []string{keys["model"], keys["layers"], keys["pretrained"], keys["init"], keys["freeze"], fmt.Sprint(c.Precomputes())})
}

// pretrainedDefaults solve the convex problem of a lone head, and otherwise fine-tune gently.
func (c *Config) pretrainedDefaults(given entries) map[string]string {
	if c.Precomputes() && slices.Equal(c.Freeze, []string{nn.Backbone}) {
		defaults := map[string]string{"l2": oneByRows, "optimizer.cautious": "1e-8"}
		if c.addSolverDefaults(defaults, given); defaults["optimizer.tolerance"] != "" {
			defaults["optimizer.tolerance"] = "1e-4" // float32's loss tells no smaller gain from rounding
		}
		return defaults
	}
	return map[string]string{
		optimizerKey: "adam", "optimizer.lr": "1e-3", "optimizer.schedule": "cosine", "optimizer.backbone_lr_scale": "0.1",
		"batch.size": "32", "epochs": "5",
	}
}

func (c *Config) checkPretrained() error {
	switch {
	case c.Kind().OnDevice:
	case c.Pretrained.Path != "":
		return c.Errorf("pretrained", "pretrained names a network, and %s is none; take model: resnet18, with freeze: backbone", c.Model)
	case c.BackboneScale > 0 && c.BackboneScale < 1:
		return c.Errorf("optimizer.backbone_lr_scale", "optimizer.backbone_lr_scale is for a network, and %s is none", c.Model)
	}
	return nil
}

// modelSource is a path, or a name on the hub.
type modelSource struct{ field *hub.Source }

func (v modelSource) read(e entry) error {
	var path string
	if (filePath{&path}).read(e) != nil {
		return e.refuse(v, "")
	}
	*v.field = hub.SourceOf(e.text(), path)
	return nil
}

func (v modelSource) clear() { *v.field = hub.Source{} }

func (v modelSource) accepts() string {
	return "a name on the Hugging Face hub, such as timm/resnet18.a1_in1k, or a folder or a safetensors file"
}

func (v modelSource) String() string {
	if v.field.Name != "" {
		return quote(v.field.Name)
	}
	return quote(v.field.Path)
}
