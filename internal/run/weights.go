package run

import (
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/metrics"
)

// classSizes counts the training rows of each class.
func (d *Data) classSizes() []int {
	if d.shard != nil && d.shard.classSizes != nil {
		return d.shard.classSizes
	}
	sizes := make([]int, len(d.manifest().Classes))
	for _, class := range d.Train.Targets.Classes {
		sizes[class]++
	}
	return sizes
}

// classWeights is nil if all classes count the same. Balanced weights are scikit-learn's, and have a mean of 1 over the rows.
func classWeights(w config.ClassWeight, d *Data) []float64 {
	if !w.Balanced {
		return w.ByClass
	}
	sizes := d.classSizes()
	weights := make([]float64, len(sizes))
	for class, size := range sizes {
		if weights[class] = 1; size > 0 {
			weights[class] = float64(d.wholeSamples()) / float64(len(sizes)*size)
		}
	}
	return weights
}

// checkClasses finds the keys that do not suit the data's classes.
func checkClasses(cfg *config.Config, d *Data) error {
	classes := len(d.manifest().Classes)
	split, monitored := metrics.Key(cfg.Monitor).Parse()
	switch given := cfg.ClassWeight.ByClass; {
	case given != nil && len(given) != classes:
		return cfg.Errorf("class_weight", "class_weight has %d numbers, and the data has %d classes", len(given), classes)
	case !cfg.Monitors() || !monitored.Ranks:
	case classes != 2:
		return cfg.Errorf("monitor", "%s needs two classes, and the data has %d", cfg.Monitor, classes)
	case split == metrics.Train && (d.shard != nil || cfg.Cluster.Workers > 1 || cfg.Cluster.Mode == config.FaultTolerant):
		return cfg.Errorf("monitor", "a run with workers has no %s; take %s", cfg.Monitor, monitored.On(metrics.Validation))
	}
	return nil
}
