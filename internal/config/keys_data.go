package config

import (
	"slices"

	"github.com/nntrain/nntrain/internal/dataset/load"
)

// Data says which samples a run sees.
type Data struct {
	Name                string
	Train, Test         string   // a user's own files; Test may be empty
	MoreTrain, MoreTest []string // the parts of a table that follow them
	Dir                 string   // empty for the user's cache folder
	Mirror              string   // empty for the published addresses
	Limit, TestLimit    int      // 0 for all rows
	Validation          Amount   // of the training rows; zero for none
	Augment             bool

	Own
	Typed
}

func (c *Config) dataKeys() table {
	d := &c.Data
	published := when("data.name", append([]string{"mnist", "fashion-mnist", "cifar10", "cifar100"}, load.SparseNames()...)...)
	own := when("data.name", load.OwnNames()...)
	return slices.Concat(table{
		{name: "data.name", value: oneOf(&d.Name, slices.Concat(load.AllNames(), load.OwnNames(), []string{load.Wave})...),
			required: true, doc: "The data set. `mnist-sample` and `wave` are built in, and `table`, `npy`, `csv`, `libsvm` and `images` are [your own](tables.md); the others are downloaded when missing."},
		{name: "data.train", value: parts{filePath{&d.Train}, &d.MoreTrain}, when: own, doc: "The training file, or folder of images. A `table` may be a list or a folder of parts."},
		{name: "data.test", value: parts{filePath{&d.Test}, &d.MoreTest}, when: own, doc: "The test file or folder, if there is one."},
	}, c.ownKeys(), c.typedKeys(), table{
		{name: "data.dir", value: filePath{&d.Dir}, when: published,
			doc: "The folder of the files, or one above it. Without it, the user's cache folder."},
		{name: "data.mirror", value: addresses{&d.Mirror}, when: published,
			doc: "Where to download the files from, in place of `NNTRAIN_MIRROR` and the published addresses."},
		{name: "data.limit", value: count{&d.Limit, 1, maxCount}, doc: "Use only the first so many training rows."},
		{name: "data.test_limit", value: count{&d.TestLimit, 1, maxCount}, doc: "Use only the first so many test rows."},
		{name: "data.validation", value: portion{amount{&d.Validation}},
			doc: "Hold so many training rows out, to measure the model on. They are stratified, and the same for every `seed`."},
		{name: "data.augment", value: boolean{&d.Augment}, def: "false",
			doc: "Crop and flip training images at random, as is usual for CIFAR."},
	})
}
