package config

import (
	"errors"
	"strings"

	"github.com/nntrain/nntrain/optim"
)

// Largest is the most samples that a batch may have, in a training set of n.
func (b Batch) Largest(n int) int { return min(max(b.Size.Of(n), b.GrowTo.Of(n)), n) }

// SolvesExactly reports whether the optimizer is auto as it is for a convex model, unless workers may fail:
// L-BFGS with a full batch and a line search.
func (c *Config) SolvesExactly() bool {
	return c.Kind().Convex && c.Optimizer.Name == "auto" && c.Cluster.Mode != FaultTolerant
}

// autoIsKronecker reports whether the optimizer is auto as it is for smooth functions: L-BFGS with kronecker scaling.
func (c *Config) autoIsKronecker() bool { return c.Optimizer.Name == "auto" && c.Kind().Smooth }

// NeedsLayers reports whether the optimizer treats each layer of a network by itself.
func (c *Config) NeedsLayers() bool {
	o := c.Optimizer
	return c.Kind().OnDevice && (o.Name == "auto" || o.Name == "muon" || o.Name == "soap" || o.Scaling == "layerwise" || o.Scaling == "kronecker")
}

// addOptionDefaults adds those of a convex model with auto, or with an option that needs a small batch.
// It reports whether the run is one of these.
func (c *Config) addOptionDefaults(defaults map[string]string) bool {
	switch o := c.Optimizer; {
	case c.SolvesExactly():
		defaults["batch.size"], defaults["optimizer.tolerance"], defaults["epochs"] = "100%", "1e-7", "2000"
	case o.Name == "auto":
		defaults["epochs"] = "100"
	case o.Name == "lbfgs" && (o.VarianceReduction || c.Batch.GrowTo != Amount{}):
		defaults["batch.size"] = "5%"
	default:
		return false
	}
	return true
}

// forceFullBatch gives auto its full batch, with a warning if the config names another.
func (c *Config) forceFullBatch(given entries) (warnings []string) {
	full := Amount{Percent: 100}
	if !c.SolvesExactly() || c.Batch.Size == full {
		return nil
	}
	c.Batch.Size = full
	return []string{given["batch.size"].errorf("batch.size is not used: on %s, auto takes a full batch", c.Kind().Title).Error()}
}

// tolerance is that of the optimizer's settings, where a zero would select auto's default.
func (c *Config) tolerance() float64 {
	if c.SolvesExactly() && c.Optimizer.Tolerance == 0 {
		return optim.None
	}
	return c.Optimizer.Tolerance
}

// checkOptions blames a combination that the optimizer refuses on the option that it involves.
func (c *Config) checkOptions() error {
	const anySize = 1000
	o, s := c.Optimizer, c.Settings(anySize)
	switch {
	case c.Kind().OnDevice:
	case o.Name == "muon", o.Name == "soap":
		return c.Errorf(optimizerKey, "%s works on the layers of a network, and %s has none; use adam", o.Name, c.Kind().Title)
	case o.Scaling == "layerwise", o.Scaling == "kronecker":
		return c.Errorf("optimizer.scaling", "%s scaling needs a network, and %s is none; use bb", o.Scaling, c.Kind().Title)
	}
	_, err := s.Resolve()
	if refused, ok := errors.AsType[*optim.SettingError](err); ok && (strings.HasPrefix(refused.Key, "optimizer.") || refused.Key == "batch.sampling") { // a batch's size is not known yet
		return c.Errorf(refused.Key, "%w", refused)
	}
	return nil
}

// optionalAmount is an amount that has no default.
type optionalAmount struct{ amount }

func (v optionalAmount) String() string {
	if *v.field == (Amount{}) {
		return ""
	}
	return v.amount.String()
}
