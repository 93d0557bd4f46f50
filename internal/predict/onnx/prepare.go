package onnx

import (
	"fmt"
	"strings"

	"github.com/nntrain/nntrain/internal/run/rundir"
)

const (
	opening = `import numpy as np
from PIL import Image, ImageOps

def prepare(path):
    image = ImageOps.exif_transpose(Image.open(path))
`
	onWhite = `    image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA")).convert("RGB")
`
	// Pillow's own box filter takes pixels whole, and so differs.
	byArea = `    x = np.atleast_3d(np.asarray(image, np.float64))
    for axis, n in enumerate((%d, %d)):  # each new pixel is the mean of the area that it covers
        size = x.shape[axis]
        cover = np.diff(np.clip(np.linspace(0, size, n + 1)[:, None] - np.arange(size), 0, 1), axis=0)
        x = np.moveaxis(np.tensordot(cover * n / size, x, (1, axis)), 0, axis)
`
	byFilter = `    size = %s
    left, top = round((size[0] - %d) / 2), round((size[1] - %d) / 2)
    image = image.resize((size[0], image.height), Image.%s)  # across first, which Pillow would not always do
    x = np.asarray(image.resize(size, Image.%[4]s).crop((left, top, left + %[2]d, top + %[3]d)), np.float64)
`
	closing = `    return np.broadcast_to(x.transpose(2, 0, 1), (1, %d, %d, %d)).astype(np.float32)
`
)

// Python has a function that turns an image file into the model's input, as predict does. It is empty for a table.
func Python(m rundir.Manifest) string {
	if m.IsTable() {
		return ""
	}
	resize, end := fmt.Sprintf(byArea, m.Height, m.Width), fmt.Sprintf(closing, m.Channels, m.Height, m.Width)
	if r := m.Resize; r.Filter != "" {
		height, width := r.Uncropped(m.Shape())
		size := fmt.Sprintf("%d, %d", width, height)
		if !r.Squash {
			size = fmt.Sprintf("max(%[1]d, %[2]d * image.width // image.height), max(%[2]d, %[1]d * image.height // image.width)", width, height)
		}
		resize = fmt.Sprintf(byFilter, size, m.Width, m.Height, strings.ToUpper(r.Filter))
	}
	if m.Levels {
		return opening + resize + end
	}
	round := "    x = np.floor(257 * x + 1e-6)\n"
	if m.Channels == 1 {
		round += "    x = x @ [[299], [587], [114]] // 1000\n"
	}
	return opening + onWhite + resize + round + "    x = (x + 128) // 257 / 255\n" + end
}
