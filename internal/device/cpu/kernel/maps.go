package kernel

// Mapping is the operands of a function of each element. Out may be A or B, and B is nil for a function of one.
type Mapping struct{ Out, A, B []float32 }

// Map is the assembly of an op.Map, which is its reference. "exp_of_negative" is exp(x) for x ≤ 0.
// Exponentials below exp(−60) are cut to zero, so that nothing built on them turns subnormal and slow.
type Map func(k *Mapping)

// Map returns nil if the set has none of that name.
func (s Set) Map(name string) Map { return maps[name][s] }

// Run runs f on k.
func (f Map) Run(k *Mapping) {
	if k.B == nil {
		k.B = k.A
	}
	needAll(len(k.Out), k.A, k.B)
	f(k)
}
