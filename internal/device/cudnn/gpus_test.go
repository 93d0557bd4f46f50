//go:build nvidia

package cudnn

import "fmt"

// gpu has what cuDNN's heuristics ask of one, from NVIDIA's data sheets.
type gpu struct {
	name                                   string
	capability, multiprocessors            int
	sharedKiB, blocksPerSM, threadsPerSM   int
	clockMHz, memoryMHz, busBits, cacheMiB int
	memoryGiB                              int
}

var gpus = []gpu{
	{"T4", 75, 40, 64, 16, 1024, 1590, 5001, 256, 4, 15},
	{"A100", 80, 108, 163, 32, 2048, 1410, 1215, 5120, 40, 40},
	{"RTX 4090", 89, 128, 99, 24, 1536, 2520, 10501, 384, 72, 24},
	{"H100", 90, 132, 227, 32, 2048, 1980, 2619, 5120, 50, 80},
	{"RTX 5090", 120, 170, 99, 24, 1536, 2407, 14001, 512, 96, 32},
}

func (g gpu) json() string {
	return fmt.Sprintf(`{"deviceName": %q, "deviceVer": %d, "multiProcessorCount": %d, "maxSharedMemoryPerBlockOptin": %d,
		"maxCtasPerSM": %d, "maxThreadsPerSM": %d, "smClockRateKHz": %d, "memClockRateKHz": %d, "memoryBusWidth": %d,
		"l2CacheSize": %d, "totalGlobalMem": %d, "reservedSharedMemoryPerBlock": %d,
		"smCountOrigin": 0, "warpSize": 32, "maxGridSize": [2147483647, 65535, 65535], "maxBlockSize": [1024, 1024, 64],
		"regsPerBlock": 65536, "maxSharedMemoryPerBlock": 49152, "oversizedSharedMemoryPerBlock": 0, "maxRegistersPerSM": 65536,
		"maxThreadsPerBlock": 1024, "pciDeviceId": 0, "isTccDriver": 0, "supportCoopLaunch": 1, "cudaDeviceId": 0, "driverVer": 13020}`,
		g.name, 10*g.capability, g.multiprocessors, g.sharedKiB<<10, g.blocksPerSM, g.threadsPerSM, 1000*g.clockMHz, 1000*g.memoryMHz,
		g.busBits, g.cacheMiB<<20, g.memoryGiB<<30, min(g.capability/80, 1)<<10)
}
