// Package configs holds the commented configs that "nntrain init" writes.
package configs

import "embed"

// FS holds a NAME.yaml for the quickstart and for each of the paper's tasks, and a NAME-grid.yaml for each.
// Wave and the paper's experiments with logistic regression are grids only, and cifar10-fast has none.
//
//go:embed *.yaml
var FS embed.FS
