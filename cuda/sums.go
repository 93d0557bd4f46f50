//go:build nvidia

package cuda

import (
	"math/bits"

	"gorgonia.org/cu"
)

// leastTerms is how many terms a thread should add up before its block pays for a reduction.
const leastTerms = 8

// parts is the number of blocks among which to split one of several sums, given how many it could keep busy.
func (d *gpu) parts(useful, sums int) int { return max(1, min(useful, d.mostBlocks/sums)) }

// columnGrid returns the grid of the kernel column_sums: its tiles of 2^logWidth quads, and the parts of each tile's rows.
func (d *gpu) columnGrid(rows, columns int) (logWidth, tiles, parts int) {
	quads := ceilDiv(columns, quad)
	logWidth = bits.Len(uint(min(quads, warpSize) - 1))
	tiles = ceilDiv(quads, 1<<logWidth)
	return logWidth, tiles, d.parts(ceilDiv(rows, leastTerms*(blockSize>>logWidth)), tiles)
}

// columnSumBytes is the size of the partial sums of a matrix with up to so many rows.
func (d *gpu) columnSumBytes(rows, columns int) int {
	_, _, parts := d.columnGrid(rows, columns)
	return 2 * columns * parts * doubleBytes
}

// sumColumns queues the partial sums of the columns of a, and of its elementwise product with b unless that is
// null. It returns how many each column has.
func (d *gpu) sumColumns(partials, a, b cu.DevicePtr, rows, columns int) int {
	logWidth, tiles, parts := d.columnGrid(rows, columns)
	d.kernel("column_sums").pointers(partials, a, b).integers(rows, columns, logWidth).overGrid(tiles, parts, 1)
	return parts
}

// addColumns queues the whole of those sums. Either result may be null.
func (d *gpu) addColumns(sums, products, partials, a, b cu.DevicePtr, rows, columns int, accumulate bool) {
	parts := d.sumColumns(partials, a, b, rows, columns)
	d.kernel("column_totals").pointers(sums, products, partials).integers(columns, parts, flag(accumulate)).overWarps(columns)
}
