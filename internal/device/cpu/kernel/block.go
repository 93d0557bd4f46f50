package kernel

// Block is a matrix of Rows × Cols values in In, and a place for them in Out.
type Block struct {
	Out, In             []float32
	OutStride, InStride int
	Rows, Cols          int
	Mode                Mode // of Copy
}

// Copy sets Out[i·OutStride + j] = In[i·InStride + j], row by row.
func (s Set) Copy(k *Block) {
	need(k.In, extent(k.Rows, k.InStride, k.Cols))
	need(k.Out, extent(k.Rows, k.OutStride, k.Cols))
	s.copy(k)
}

func copyPlain(k *Block) {
	for i := range k.Rows {
		out := k.Out[i*k.OutStride:]
		for j, x := range k.In[i*k.InStride:][:k.Cols] {
			k.Mode.put(&out[j], x)
		}
	}
}

// Transpose sets Out[j·OutStride + i] = In[i·InStride + j]. The assembly takes the whole tiles.
func (s Set) Transpose(k *Block) {
	need(k.In, extent(k.Rows, k.InStride, k.Cols))
	need(k.Out, extent(k.Cols, k.OutStride, k.Rows))
	tiles, tile := *k, geometries[s].tile
	tiles.Rows, tiles.Cols = k.Rows&-tile, k.Cols&-tile
	s.transpose(&tiles)
	k.transposePart(0, tiles.Rows, tiles.Cols)
	k.transposePart(tiles.Rows, k.Rows, 0)
}

func transposePlain(k *Block) { k.transposePart(0, k.Rows, 0) }

func (k *Block) transposePart(fromRow, toRow, fromCol int) {
	if fromCol == k.Cols {
		return
	}
	for i := fromRow; i < toRow; i++ {
		out, at := k.Out, fromCol*k.OutStride+i
		for _, x := range k.In[i*k.InStride+fromCol : i*k.InStride+k.Cols] {
			out[at] = x
			at += k.OutStride
		}
	}
}
