package problem

// FewestPairs is the memory of a large model.
const FewestPairs = 10

// AffordableMemory is as many pairs, from 10 to 100, as stay in the cache. A long memory is what lets L-BFGS resolve
// features of very different scales.
func AffordableMemory(dim int) int {
	const cached = 1 << 16 // elements of s
	return min(max(FewestPairs, cached/max(1, dim)), 100)
}
