package kernel

// Pool links an image to its pooled form. Member m of window w has its channel j < Cols at
// Image[Corners[w] + Window[m] + j], and the window has its own at Pooled[w·Cols + j] and Argmax[w·Cols + j].
// Both tables ascend, and Window starts at 0.
type Pool struct {
	Image, Pooled   []float32
	Argmax          []int32
	Corners, Window []int32
	Cols            int
}

func (k *Pool) check() {
	need(k.Image, int(k.Corners[len(k.Corners)-1]+k.Window[len(k.Window)-1])+k.Cols)
	need(k.Pooled, len(k.Corners)*k.Cols)
	need(k.Argmax, len(k.Corners)*k.Cols)
}

// Pool sets Pooled to each window's largest value, and Argmax to the first member that has it.
func (s Set) Pool(k *Pool) {
	k.check()
	s.pool(k)
}

func poolPlain(k *Pool) {
	for w, corner := range k.Corners {
		for j := range k.Cols {
			members := k.Image[int(corner)+j:]
			best, winner := members[0], 0
			for m, offset := range k.Window {
				if members[offset] > best {
					best, winner = members[offset], m
				}
			}
			k.Pooled[w*k.Cols+j], k.Argmax[w*k.Cols+j] = best, int32(winner)
		}
	}
}

// Unpool sets each window's winner to Pooled, and its other members to zero.
func (s Set) Unpool(k *Pool) {
	k.check()
	s.unpool(k)
}

func unpoolPlain(k *Pool) {
	for w, corner := range k.Corners {
		for j := range k.Cols {
			members := k.Image[int(corner)+j:]
			for _, offset := range k.Window {
				members[offset] = 0
			}
			members[k.Window[k.Argmax[w*k.Cols+j]]] = k.Pooled[w*k.Cols+j]
		}
	}
}
