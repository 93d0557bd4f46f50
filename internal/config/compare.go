package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// IsLocal reports whether a key says only where a run is computed, or where its samples lie. Such a key may differ
// between a run's machines, and when it resumes; a fingerprint vouches for the samples.
func IsLocal(key string) bool {
	return slices.Contains([]string{
		"device", "precision", "tf32", "cudnn", "cuda_graphs", "threads", "checkpoint_every", "data.cache", "data.dir", "data.mirror", "data.train", "data.test",
	}, key)
}

// Change is a key whose value differs between two configs. A value is empty where the key is not set.
type Change struct{ Key, Before, Now string }

func (c Change) String() string {
	return fmt.Sprintf("%s was %s and is now %s", c.Key, cmp.Or(c.Before, "not set"), cmp.Or(c.Now, "not set"))
}

// IsOfLength reports whether the change makes the run longer or shorter.
func (c Change) IsOfLength() bool { return c.Key == "epochs" || c.Key == "steps" }

// Changes compares two configs with their defaults filled in, so a key that is newer than one of them is no change.
func Changes(before, now *Config) (changes []Change) {
	old, current := before.byKey(), now.byKey()
	keys := maps.Clone(old)
	maps.Copy(keys, current)
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		if old[key] != current[key] {
			changes = append(changes, Change{key, old[key], current[key]})
		}
	}
	return changes
}

func (c *Config) byKey() map[string]string {
	values := map[string]string{"cluster.mode": c.Cluster.Mode} // Values may omit it
	for _, s := range c.Values() {
		values[s.Key] = s.OneLine()
	}
	return values
}
