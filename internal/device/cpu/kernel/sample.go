package kernel

import "github.com/nntrain/nntrain/internal/noise"

// Standardise sets Out[i] = Pixels[i]·Scale[i] + Shift[i].
type Standardise struct {
	Out, Scale, Shift []float32
	Pixels            []uint8
	Next              []uint8 // pixels to fetch into the cache meanwhile, or nil
}

// Standardise runs k. The assembly takes the whole vectors.
func (s Set) Standardise(k *Standardise) {
	n := len(k.Out)
	need(k.Pixels, n)
	need(k.Scale, n)
	need(k.Shift, n)
	whole := n & -s.Lanes()
	s.standardise(&Standardise{k.Out[:whole], k.Scale, k.Shift, k.Pixels, k.Next})
	standardisePlain(&Standardise{k.Out[whole:], k.Scale[whole:], k.Shift[whole:], k.Pixels[whole:], nil})
}

func standardisePlain(k *Standardise) {
	for i := range k.Out {
		k.Out[i] = float32(k.Pixels[i])*k.Scale[i] + k.Shift[i]
	}
}

// Dropout sets Out[i] = Scale·In[i] where noise.Kept(Key, i, Threshold), and 0 elsewhere.
type Dropout struct {
	Out, In   []float32
	Key       uint64
	Threshold uint32
	Scale     float32

	keyLow, keyHigh uint32
	lanes           *[16]int32
}

var laneNumbers = [16]int32{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}

// Dropout runs k.
func (s Set) Dropout(k *Dropout) {
	need(k.In, len(k.Out))
	k.keyLow, k.keyHigh, k.lanes = uint32(k.Key), uint32(k.Key>>32), &laneNumbers
	s.dropout(k)
}

func dropoutPlain(k *Dropout) {
	for i := range k.Out {
		if noise.Kept(k.Key, i, k.Threshold) {
			k.Out[i] = k.Scale * k.In[i]
		} else {
			k.Out[i] = 0
		}
	}
}
