package libsvm_test

import (
	"context"
	"fmt"
	"log"

	"github.com/nntrain/nntrain/data/libsvm"
)

func ExampleLoad() {
	set, _, err := libsvm.Load(context.Background(), "testdata/tiny.txt", "")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(set.Len(), set.Width, set.Classes)
	fmt.Println(set.Row(0))
	// Output:
	// 2 3 [-1 1]
	// [0 2] [0.5 2]
}
