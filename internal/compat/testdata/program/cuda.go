//go:build nvidia

package main

import (
	"log"

	"github.com/nntrain/nntrain/cuda"
)

func init() {
	if must(cuda.Count()) == 0 {
		log.Panic("there is no GPU")
	}
	device = cuda.Device(0, cuda.Options{TF32: false})
}
