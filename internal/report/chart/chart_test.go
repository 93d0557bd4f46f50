package chart

import (
	"bytes"
	"encoding/xml"
	"math"
	"slices"
	"strings"
	"testing"
)

func everyKind(text string, values []float64, y Axis) Chart {
	cells := make([]Cell, len(values))
	for i, value := range values {
		cells[i] = Cell{Value: value, Text: text, Crossed: true, Best: true}
	}
	return Panels{Columns: 2, Charts: []Chart{
		Lines{Title: text, X: y, Y: y, Series: []Series{{Name: text, X: values, Y: values, Low: values, High: values}, {Guide: true, X: values}}},
		Boxes{Title: text, Y: y, Boxes: []Box{{text, values}, {}}, Guides: []float64{1}},
		HeatMap{Title: text, Rows: []string{text}, Columns: make([]string, len(values)), Cells: [][]Cell{cells}},
		Lines{}, Boxes{}, HeatMap{},
	}}
}

func TestAnyValuesAndTextGiveSoundSVG(t *testing.T) {
	for _, values := range [][]float64{
		nil, {0}, {1}, {2, 2}, {math.NaN()}, {-1, 0, math.Inf(1), 3}, {-math.MaxFloat64, math.MaxFloat64}, {5e-324, 1e308}, {1, 1 + 1e-15},
	} {
		for _, y := range []Axis{{}, {Log: true}, {Whole: true}, {Percent: true, Min: 0, Max: 1}} {
			svg, err := SVG(everyKind("<b>&\x00\xff", values, y))
			if err == nil {
				err = xml.Unmarshal([]byte(svg), new(struct{}))
			}
			if err != nil || strings.Contains(svg, "NaN") || strings.Contains(svg, "Inf") || strings.Contains(svg, "<b>") {
				t.Errorf("%v on %+v gives a broken picture (error: %v)", values, y, err)
			}
		}
	}
}

func TestEncodeFollowsTheFormat(t *testing.T) {
	plot := everyKind("é 日本", []float64{1, 2}, Axis{})
	for format, magic := range map[string]string{"svg": "<?xml", "png": "\x89PNG", "pdf": "%PDF"} {
		if content, err := Encode(plot, format); err != nil || !bytes.HasPrefix(content, []byte(magic)) {
			t.Errorf("%s does not start with %q: %v", format, magic, err)
		}
	}
	if _, err := Encode(plot, "gif"); err == nil {
		t.Error("a GIF was accepted")
	}
}

func TestThinningKeepsEndsAndSpikes(t *testing.T) {
	points := make([]point, 10_000)
	for i := range points {
		points[i].x = float64(i)
	}
	points[1234].y, points[1235].y = 9, -9
	kept := thin(points)
	for _, i := range []int{0, 1234, 1235, 9999} {
		if len(kept) > mostPoints || !slices.Contains(kept, points[i]) {
			t.Errorf("point %d is not among at most %d: %d were kept", i, mostPoints, len(kept))
		}
	}
}
