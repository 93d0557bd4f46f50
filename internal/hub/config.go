package hub

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/dataset/picture"
	"github.com/nntrain/nntrain/internal/input"
)

// Config is what a model is, and how its images were prepared.
type Config struct {
	Architecture string // may be empty
	Shape        data.Shape
	Resize       picture.Resize
	Levels       bool      // images kept their own levels, and were not rounded to bytes
	Mean, Std    []float64 // by channel, in those levels or else on a scale from 0 to 1
}

// Request asks for images as the model takes them. A size or channels that r has already stay.
func (c *Config) Request(r load.OwnRequest) load.OwnRequest {
	r.Shape = data.Shape{
		Channels: cmp.Or(r.Shape.Channels, c.Shape.Channels), Height: cmp.Or(r.Shape.Height, c.Shape.Height), Width: cmp.Or(r.Shape.Width, c.Shape.Width),
	}
	r.Resize, r.Levels = c.Resize, &c.Levels
	return r
}

// ImageNet is the preparation of torchvision's first ResNets, and of most networks since.
func ImageNet() *Config {
	return &Config{
		Shape: data.Shape{Channels: 3, Height: 224, Width: 224}, Resize: picture.Resize{Filter: "bilinear", Crop: 0.875},
		Mean: []float64{0.485, 0.456, 0.406}, Std: []float64{0.229, 0.224, 0.225},
	}
}

// preparation is timm's pretrained_cfg.
type preparation struct {
	InputSize     []int     `json:"input_size"`
	Interpolation string    `json:"interpolation"`
	CropFraction  float64   `json:"crop_pct"`
	CropMode      string    `json:"crop_mode"`
	Mean          []float64 `json:"mean"`
	Std           []float64 `json:"std"`
}

const maxConfigBytes = 16 << 20 // it may name thousands of classes

// readConfig reads timm's config. It gives nil if there is no such file, or if it is another program's.
func readConfig(path string) (*Config, error) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	file, err := input.OpenText(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	text, err := input.ReadAtMost(file, maxConfigBytes)
	if err != nil {
		return nil, input.Wrap(path, err)
	}
	var stored struct {
		Architecture string       `json:"architecture"`
		Nested       *preparation `json:"pretrained_cfg"`
		preparation               // where timm had it before version 0.8
	}
	if err := json.Unmarshal(text, &stored); err != nil {
		return nil, input.Errorf(path, "", "this is not a model's config: %w", err)
	}
	if stored.Architecture == "" && stored.Nested == nil {
		return nil, nil
	}
	c, err := cmp.Or(stored.Nested, &stored.preparation).config()
	c.Architecture = stored.Architecture
	return c, input.Wrap(path, err)
}

// config has timm's defaults for what is left out.
func (p *preparation) config() (*Config, error) {
	const maxSide = 4096
	c := ImageNet()
	c.Resize = picture.Resize{Filter: cmp.Or(p.Interpolation, "bicubic"), Crop: cmp.Or(p.CropFraction, c.Resize.Crop), Squash: p.CropMode == "squash"}
	if size := p.InputSize; size != nil {
		if len(size) != 3 || size[0] != 1 && size[0] != 3 || slices.Min(size) < 1 || slices.Max(size) > maxSide {
			return c, fmt.Errorf("input_size must be 1 or 3 channels, then a height and a width of up to %d", maxSide)
		}
		c.Shape = data.Shape{Channels: size[0], Height: size[1], Width: size[2]}
	}
	if p.Mean != nil {
		c.Mean = p.Mean
	}
	if p.Std != nil {
		c.Std = p.Std
	}
	switch {
	case len(c.Mean) != c.Shape.Channels || len(c.Std) != c.Shape.Channels || slices.Min(c.Std) <= 0:
		return c, errors.New("mean and std need a value for each channel, and std must be positive")
	case !slices.Contains([]string{"", "center", "squash"}, p.CropMode):
		return c, fmt.Errorf("the crop_mode %.20q is not supported; it must be center or squash", p.CropMode)
	}
	return c, c.Resize.Check()
}
