package starter

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/hub"
	"github.com/nntrain/nntrain/internal/input"
)

// The model for photos, and the value of Hints.Pretrained that asks for none.
const (
	UsualPretrained = "timm/resnet18.a1_in1k"
	NoPretrained    = "none"
)

const headOnly = `model: %s
pretrained: %q
freeze: backbone        # L-BFGS fits only the last layer, on features that are computed once
# To go on and fine-tune every layer (docs/guides/photos.md), train again with --set freeze=null --set init=RUN`

func fromImages(ctx context.Context, r load.OwnRequest, pretrained string) (*Draft, error) {
	r.SkipDamaged = true // else the user has no config to set that key in
	model, pretrained, err := chooseModel(ctx, r, pretrained)
	if err != nil {
		return nil, err
	}
	if model != nil {
		r = model.Request(r)
	}
	train, test, err := load.ReadImages(ctx, r)
	if err != nil {
		return nil, err
	}
	d := newDraft(load.Images, r.Train, train)
	if model == nil {
		d.addShape(train.Shape)
	} else {
		d.model, d.hasDefaults = fmt.Sprintf(headOnly, model.Architecture, filepath.ToSlash(pretrained)), true
	}
	if test == nil {
		d.addHoldout()
	}
	return d, nil
}

// chooseModel fetches the model that was asked for, or the usual one for photos. It gives nil to train from nothing.
func chooseModel(ctx context.Context, r load.OwnRequest, asked string) (*hub.Config, string, error) {
	notes, name := cmp.Or(r.Progress, io.Discard), cmp.Or(asked, UsualPretrained)
	if asked == "" && !load.HoldsPhotos(ctx, r) {
		return nil, "", nil
	}
	if asked == NoPretrained {
		fmt.Fprintln(notes, "The config trains a small network from nothing, as asked.")
		return nil, "", nil
	}
	path, err := filepath.Abs(input.ExpandHome(name))
	if err != nil {
		return nil, "", err
	}
	source := hub.SourceOf(name, path)
	if source.Name != "" {
		fmt.Fprintf(notes, "Fetching the pretrained %s from the Hugging Face hub, or its cache; --pretrained %s does without.\n", name, NoPretrained)
	}
	model, err := source.Open(ctx, notes)
	if err == nil && (model.Config == nil || !slices.Contains([]string{"resnet18", "resnet34", "resnet50"}, model.Config.Architecture)) {
		err = input.Errorf(name, "", "init needs a model whose %s names the architecture resnet18, resnet34 or resnet50", hub.ConfigFile)
	}
	if err != nil && asked == "" && ctx.Err() == nil {
		fmt.Fprintf(notes, "%v\nSo the config trains a small network from nothing, which is far less accurate on photos.\n", err)
		return nil, "", nil
	}
	return model.Config, name, err
}
