package dataset

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/nntrain/nntrain/internal/noise"
)

// commonest lists up to most of the keys that were counted at least so often, in ascending order.
func commonest(counts map[string]int, least, most int) []string {
	keys := slices.DeleteFunc(slices.Collect(maps.Keys(counts)), func(key string) bool { return counts[key] < least })
	slices.SortFunc(keys, func(a, b string) int { return cmp.Or(counts[b]-counts[a], strings.Compare(a, b)) })
	keys = keys[:min(len(keys), most)]
	slices.Sort(keys)
	return keys
}

// enoughOf is leastCount, or less in a tiny table.
func enoughOf(rows int) int {
	const rowsToACount = 20
	return min(leastCount, 1+rows/rowsToACount)
}

func countTexts(codes []float64, texts []string) map[string]int {
	byCode, counts := make([]int, len(texts)), map[string]int{}
	for _, code := range codes {
		byCode[int(code)]++
	}
	for code, count := range byCode {
		if count > 0 {
			counts[texts[code]] = count
		}
	}
	return counts
}

func offsets(keys []string, counts map[string]int, rows int) (offsets []float64) {
	for _, key := range keys {
		offsets = append(offsets, -float64(counts[key])/float64(rows))
	}
	return offsets
}

func fitCategory(s *Samples, codes []float64, texts []string) (encoders []Encoder) {
	const mostLookedUp = 1 << 16
	counts := countTexts(codes, texts)
	if common := commonest(counts, enoughOf(len(codes)), MostOneHot); len(common) > 0 && len(counts) > 1 {
		encoders = append(encoders, Encoder{Kind: OneHot, Categories: common, Offsets: offsets(common, counts, len(codes))})
	}
	if repeated := commonest(counts, 2, mostLookedUp); len(counts) > MostOneHot && len(repeated) > 0 {
		encoders = append(encoders, Encoder{Kind: Lookup, Categories: repeated, Vectors: s.labelMeans(repeated, codes, texts, 0)})
	}
	return encoders
}

// labelMeans is target encoding: for each category, how far its rows' mean label lies from that of all rows, in
// deviations, and shrunk towards 0. It leaves out the rows of the given fold, if that is not 0.
func (s *Samples) labelMeans(categories []string, codes []float64, texts []string, fold uint8) [][]float64 {
	const priorRows = 5
	width, label := s.labelVectors()
	place := make([]int, len(texts))
	for code, text := range texts {
		if at, found := slices.BinarySearch(categories, text); found {
			place[code] = at
		} else {
			place[code] = len(categories)
		}
	}
	vectors := slices.Collect(slices.Chunk(make([]float64, (len(categories)+1)*width), width))
	counts, sums, squares := make([]float64, len(vectors)), make([]float64, width), make([]float64, width)
	var rows float64
	for row, code := range codes {
		if fold > 0 && s.folds[row] == fold {
			continue
		}
		at := place[int(code)]
		counts[at], rows = counts[at]+1, rows+1
		for i := range width {
			y := label(row, i)
			vectors[at][i], sums[i], squares[i] = vectors[at][i]+y, sums[i]+y, squares[i]+float64(y*y)
		}
	}
	for i := range width {
		mean := sums[i] / rows
		deviation := math.Sqrt(squares[i]/rows - float64(mean*mean))
		for at, vector := range vectors {
			if vector[i] = (vector[i] - float64(counts[at]*mean)) / (counts[at] + priorRows) / deviation; !(deviation > leastSpread) {
				vector[i] = 0
			}
		}
	}
	return vectors[:len(categories)]
}

// labelVectors gives the labels as a few numbers a row: the amounts, or a 1 for the class. Many classes share places.
func (s *Samples) labelVectors() (width int, label func(row, i int) float64) {
	const most = 16
	if all := len(s.Numbers) / s.Len(); all > 0 {
		return min(all, most), func(row, i int) float64 { return s.Numbers[row*all+i] - s.Numbers[i] }
	}
	width = min(len(s.Classes), most)
	if width == 2 {
		width = 1
	}
	return width, func(row, i int) float64 {
		if int(s.Labels[row])%most == i {
			return 1
		}
		return 0
	}
}

// CrossFit prepares p for the rows that it was fitted on. A Lookup would show each of them its own label, which the
// model would learn to trust; so they are dealt into folds, and each gets the means of the other folds.
func (p Preprocessor) CrossFit(train *Samples) (Preprocessor, *Samples) {
	const folds = 5
	if !slices.ContainsFunc(p.Encoders, func(e Encoder) bool { return e.Kind == Lookup }) {
		return p, train
	}
	s := *train
	s.folds, p.Encoders = make([]uint8, s.Len()), slices.Clone(p.Encoders)
	for row := range s.folds {
		s.folds[row] = uint8(1 + noise.Key(splitSeed+1, uint64(row))%folds)
	}
	for i, e := range p.Encoders {
		for fold := uint8(1); e.Kind == Lookup && fold <= folds; fold++ {
			p.Encoders[i].outOfFold = append(p.Encoders[i].outOfFold, s.labelMeans(e.Categories, s.column(e.Column), s.Columns[e.Column].Texts, fold))
		}
	}
	return p, &s
}

// fitWords gives the commonest words an input each. It lists each spelling that it has seen of them, such as "Good,",
// so that encoding needs no rules for letter case and punctuation, which an exported model could not follow.
func fitWords(codes []float64, texts []string) []Encoder {
	const longest, mostCounted, mostSpellings = 64, 1 << 20, 32 * mostWords
	wordOf := func(spelling string) string {
		return strings.ToLower(strings.TrimFunc(spelling, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsNumber(r) }))
	}
	rowsWith, spellings, lastRow := map[string]int{}, map[string]int{}, map[string]int{}
	for row, code := range codes {
		for spelling := range strings.SplitSeq(texts[int(code)], " ") {
			word := wordOf(spelling)
			if word == "" || len(spelling) > longest || len(spellings) >= mostCounted && spellings[spelling] == 0 {
				continue
			}
			if spellings[spelling]++; lastRow[word] <= row {
				rowsWith[word], lastRow[word] = rowsWith[word]+1, row+1
			}
		}
	}
	maps.DeleteFunc(rowsWith, func(_ string, rows int) bool { return rows == len(codes) })
	words := commonest(rowsWith, enoughOf(len(codes)), mostWords)
	maps.DeleteFunc(spellings, func(spelling string, _ int) bool {
		_, found := slices.BinarySearch(words, wordOf(spelling))
		return !found
	})
	e := Encoder{Kind: Words, Categories: commonest(spellings, 1, mostSpellings), Offsets: offsets(words, rowsWith, len(codes))}
	for _, spelling := range e.Categories {
		slot, _ := slices.BinarySearch(words, wordOf(spelling))
		e.Slots = append(e.Slots, slot)
	}
	if len(words) == 0 {
		return nil
	}
	return []Encoder{e}
}
