//go:build !nvidia

package selftest

// Auto is the device that "auto" stands for.
const Auto = "cpu"

// Libraries is empty: this build loads none.
func Libraries() []string { return nil }
