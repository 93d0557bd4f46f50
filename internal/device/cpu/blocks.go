package cpu

// Block sizes. They suit a first-level cache of 32 to 48 KB and a second level of 1 MB or so, for each core.
const (
	// A thread's part of a micro-batch.
	microBatchBytes = 16 << 20
	leastMicroBatch = 32
	mostMicroBatch  = 256
	// Samples as large as photos get fewer than the least.
	mostMicroBatchBytes = 256 << 20

	// A matrix product works on so many rows of A, and so deep and wide a block of B, at a time.
	productRows  = 96
	productDepth = 256
	productCols  = 256
	// Below so many multiply-adds, a product stays on one thread.
	smallProduct = 1 << 17
	// Up to so many weights, a linear layer shares out its samples and not its outputs.
	fewWeights = 16 << 10

	// Samples are grouped until a convolution has so many positions, or another layer so many values.
	groupPositions = 96
	groupValues    = 4096
	// A direct convolution takes at most so many positions past all its weights at a time.
	bandPositions = 240
	// The sparse backward pass reads so many input values again and again, from the first-level cache.
	sparseValues = 10 << 10

	// Winograd's method keeps a chunk of so many transformed values in one core's cache if its weights are few
	// enough, and else in the cache that the cores share. Many weights need many tiles a chunk to pay their way.
	privateWeights = 128 << 10
	privateValues  = 168 << 10
	sharedValues   = 2 << 20
	mostTiles      = 512
	// With fewer tiles than this in a pass, the products wait for their weights.
	leastTiles = 16

	// Threads share a sweep over a vector of more than so many elements, which goes in blocks of a power of two.
	shortSweep = 8192
	longBlock  = 16384
	// A float32 sum takes so many rows before it moves to a float64 one.
	sumRows = 256
)
