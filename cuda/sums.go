//go:build nvidia

package cuda

import "gorgonia.org/cu"

// leastTerms is how many terms a thread should add up before its block pays for a reduction.
const leastTerms = 8

// columnShares returns the grid of the kernel column_sums: its tiles of columns, and the shares of each tile's rows.
func (d *gpu) columnShares(rows, columns int) (tiles, shares int) {
	width := min(columns, warpSize)
	tiles = ceilDiv(columns, width)
	return tiles, d.shares(ceilDiv(rows, leastTerms*(blockSize/width)), tiles)
}

// columnSumBytes is the size of the partial sums of a matrix with up to so many rows.
func (d *gpu) columnSumBytes(rows, columns int) int {
	_, shares := d.columnShares(rows, columns)
	return 2 * columns * shares * doubleBytes
}

// sumColumns queues the partial sums of the columns of a, and of its elementwise product with b unless that is
// null. It returns how many each column has.
func (d *gpu) sumColumns(partials, a, b cu.DevicePtr, rows, columns int) int {
	tiles, shares := d.columnShares(rows, columns)
	d.kernel("column_sums").pointers(partials, a, b).integers(rows, columns).overGrid(tiles, shares, 1)
	return shares
}
