// Command nntrain trains neural networks with robust multi-batch L-BFGS.
package main

import "github.com/nntrain/nntrain/cmd/nntrain/cli"

func main() { cli.Main() }
