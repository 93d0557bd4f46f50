package kernel

// Sparse adds weighted pieces of B to pieces of C. A piece is Runs runs of Cols values. For each row in order,
// with e running over Entries[Start:End], r < Runs and j < Cols:
//
//	C[Target + r·CStride + j] += Σ e.Weight · B[e.Offset + r·BStride + j]
//
// Different rows' pieces of C may overlap. The caller vouches for all offsets.
type Sparse struct {
	Rows    []SparseRow
	Entries []Entry

	B, C             []float32
	BStride, CStride int
	Runs, Cols       int
}

// SparseRow lists the terms of one piece of C.
type SparseRow struct{ Start, End, Target int32 }

// Entry is one term.
type Entry struct {
	Offset int32
	Weight float32
}

// Sparse runs k, in even slices of columns that fit the registers.
func (s Set) Sparse(k *Sparse) {
	if len(k.Rows) == 0 {
		return
	}
	g := &geometries[s]
	part := *k
	if k.Runs >= len(g.sparse) || g.sparse[k.Runs] == 0 {
		part.Runs = 1
	}
	slices := (k.Cols-1)/g.sparse[part.Runs] + 1
	width := ((k.Cols-1)/(slices*g.lanes) + 1) * g.lanes
	for run := 0; run < k.Runs; run += part.Runs {
		for col := 0; col < k.Cols; col += width {
			part.B, part.C, part.Cols = k.B[run*k.BStride+col:], k.C[run*k.CStride+col:], min(width, k.Cols-col)
			s.sparse(&part)
		}
	}
}

func sparsePlain(k *Sparse) {
	for _, row := range k.Rows {
		for r := range k.Runs {
			c := k.C[int(row.Target)+r*k.CStride : len(k.C) : len(k.C)][:k.Cols]
			for _, e := range k.Entries[row.Start:row.End] {
				addScaled(c, e.Weight, k.B[int(e.Offset)+r*k.BStride:])
			}
		}
	}
}
