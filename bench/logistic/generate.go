// Command logistic writes an artificial set in the LIBSVM format to standard output, for race.py.
package main

import (
	"flag"
	"log"
	"os"

	"github.com/nntrain/nntrain/internal/dataset/synthetic"
)

func main() {
	var spec synthetic.Spec
	flag.IntVar(&spec.Rows, "rows", 1_000_000, "rows")
	flag.IntVar(&spec.Width, "features", 1_000_000, "features")
	flag.IntVar(&spec.PerRow, "per-row", 50, "non-zeros in a row")
	flag.Parse()
	if err := spec.Write(os.Stdout); err != nil {
		log.Fatal(err)
	}
}
