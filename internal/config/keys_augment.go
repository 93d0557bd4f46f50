package config

import (
	"cmp"

	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/device"
)

// augmentKeys follow those under "data".
func (c *Config) augmentKeys() table {
	a := &c.Augment
	return table{
		{name: "augment.flip", value: boolean{&a.Flip}, def: "false", quiet: true,
			doc: "Mirror half of the training images. See [augmentation](images.md#augmentation)."},
		{name: "augment.alternate_flip", value: boolean{&a.AlternateFlip}, def: "false", quiet: true,
			doc: "Mirror each training image in every other epoch, and not at random."},
		{name: "augment.crop", value: count{&a.Crop, 0, maxShapeSide}, def: "0", quiet: true,
			doc: "Shift each training image by up to so many pixels each way, over black."},
		{name: "augment.reflect", value: boolean{&a.Reflect}, def: "false", quiet: true,
			doc: "Shift over the image's own reflection, and not over black."},
		{name: "augment.resized_crop", value: number{&a.ResizedCrop, fraction}, def: "0", quiet: true,
			doc: "Enlarge a random box that has at least this fraction of the image's area. 0 is off."},
		{name: "augment.color_jitter", value: number{&a.ColorJitter, fraction}, def: "0", quiet: true,
			doc: "Change brightness, contrast and saturation, each by up to this fraction."},
		{name: "augment.cutout", value: count{&a.Cutout, 0, maxShapeSide}, def: "0", quiet: true,
			doc: "Cover a random square of this side with the mean colour."},
	}
}

// Augmentation joins the keys under "augment" with data.augment and the seed.
func (c *Config) Augmentation() device.Augment {
	const usualCrop = 4 // pixels, for CIFAR
	a := c.Augment
	if a.Seed = c.Seed; c.Data.Augment {
		a.Crop, a.Flip = cmp.Or(a.Crop, usualCrop), true
	}
	return a
}

func (c *Config) checkAugment() error {
	d := c.Data
	isTable := d.Name != load.Images && d.Train != "" || load.IsSparse(d.Name)
	for _, k := range c.augmentKeys() {
		switch {
		case k.value.String() == k.def:
		case !c.Kind().OnDevice:
			return c.Errorf(k.name, "%s changes images for a network, and %s is none", k.name, c.Model)
		case isTable && d.Shape.Height <= 1:
			return c.Errorf(k.name, "%s changes images, and this data has none", k.name)
		}
	}
	return nil
}
