package main

import (
	"io/fs"
	"log"
	"os"
	"path/filepath"

	"github.com/nntrain/nntrain/configs"
	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/data/cifar"
	"github.com/nntrain/nntrain/data/libsvm"
	"github.com/nntrain/nntrain/data/mnist"
)

func useFiles() {
	show("starter", len(must(fs.ReadFile(configs.FS, "quickstart.yaml"))) > 0)

	digits, test, err := mnist.Sample()
	check(err)
	show("sample", digits.Len(), test.Len(), digits.Shape.Size(), digits.Classes, digits.Labels[:9], digits.Mean, digits.Std,
		digits.Pixels[300:400], len(digits.Values))

	dir := must(os.MkdirTemp("", "program"))
	defer os.RemoveAll(dir)
	for _, load := range []func(string) (*data.Set, *data.Set, error){mnist.Load, mnist.LoadFashion, cifar.Load10, cifar.Load100} {
		if _, _, err := load(dir); err == nil {
			log.Panic("an empty folder gave a data set")
		}
	}

	path := filepath.Join(dir, "rows.svm")
	check(os.WriteFile(path, []byte("1 1:0.5 4:2\n-1 2:1.25\n"), 0o666))
	rows, _, err := libsvm.Load(ctx, path, "")
	check(err)
	indices, values := rows.Row(0)
	show("libsvm", rows.Len(), rows.Width, rows.Classes, rows.Labels, indices, values)
}

func useSparse() {
	rows := &data.Sparse{Width: 3, Labels: []int32{0, 1}, Classes: []string{"no", "yes"}}
	rows.Append([]int32{0, 2, 1}, []float64{1.5, 2, 3}, []int32{2, 3})
	dense := rows.Select([]int32{1, 0}).Dense()
	show("sparse", rows.NonZeros(), dense.Values, dense.Labels, dense.Shape.Channels, dense.Shape.Height, dense.Shape.Width)
}
