package config

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// squash drops what users vary in a name, so that L-BFGS is lbfgs.
func squash(name string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune("-_. ", r) {
			return -1
		}
		return r
	}, strings.ToLower(name))
}

// joinOr lists words as in "a, b or c".
func joinOr(words []string) string {
	last := len(words) - 1
	if last < 1 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}

// foreignKeys are what other tools call our keys, squashed.
var foreignKeys = map[string]string{
	"learningrate": "optimizer.lr", "stepsize": "optimizer.lr", "historysize": "optimizer.memory",
	"weightdecay": "optimizer.weight_decay",
	"dataset":     "data.name", "network": "model", "iterations": "steps",
	"outchannels": "outputs", "outfeatures": "outputs", "channels": "outputs", "filters": "outputs", "units": "outputs",
	"kernelsize": "kernel", "size": "kernel",
}

// KeyCalled is the key that a name such as lr, batch-size or learning_rate stands for, or empty if there is none.
func KeyCalled(name string) string {
	known, word := new(Config).keys(), squash(name)
	for _, k := range known {
		if section, _, _ := strings.Cut(k.name, "."); word == squash(k.name) || word == squash(leaf(k.name)) || word == section {
			return k.name
		}
	}
	if k := known.find(foreignKeys[word]); k != nil {
		return k.name
	}
	return ""
}

// hint follows the news that a key is unknown. If no key is like it, it lists those that could stand in its place.
func (t table) hint(name string) string {
	if near := t.nearestKey(name); near != "" {
		return fmt.Sprintf("the nearest known key is %q", near)
	}
	section := name[:strings.Index(name, ".")+1]
	if t.firstOf(strings.TrimSuffix(section, ".")) == nil {
		section = ""
	}
	var names []string
	for _, k := range t {
		rest, within := strings.CutPrefix(k.name, section)
		if rest, _, _ = strings.Cut(rest, "."); within && !slices.Contains(names, rest) {
			names = append(names, rest)
		}
	}
	if names == nil {
		return "there are no keys here"
	}
	return "it must be " + joinOr(names)
}

// nearestKey is the key or section that the user most likely meant, or empty if none is like the name. That may be
// misspelt, or in the wrong section, or both.
func (t table) nearestKey(name string) string {
	if known, ok := foreignKeys[squash(leaf(name))]; ok && t.find(known) != nil {
		return known
	}
	best, least := "", math.MaxInt
	for _, k := range t {
		section, _, _ := strings.Cut(k.name, ".")
		for _, known := range []string{k.name, section} {
			// A match of the whole name wins a tie with a match of its last part.
			d := min(2*distance(name, known), 2*distance(leaf(name), leaf(known))+1)
			if d < least && (d == 0 || alike(leaf(name), leaf(known)) || alike(name, known) && !strings.Contains(name, ".")) {
				best, least = known, d
			}
		}
	}
	return best
}

// alike allows a slip for every three letters, or a word that is cut short or goes on.
func alike(typed, known string) bool {
	a, b := squash(typed), squash(known)
	return 3*distance(a, b) <= max(len(a), len(b)) || min(len(a), len(b)) > 3 && (strings.HasPrefix(a, b) || strings.HasPrefix(b, a))
}

func leaf(name string) string { return name[strings.LastIndex(name, ".")+1:] }

// nearest is the option closest to word, and its distance.
func nearest(word string, options []string) (best string, least int) {
	least = math.MaxInt
	for _, option := range options {
		if d := distance(word, option); d < least {
			best, least = option, d
		}
	}
	return best, least
}

// distance counts the insertions, deletions and changes of a letter that turn one squashed name into the other.
func distance(typed, known string) int {
	const longest = 64 // far beyond any name, so the rest cannot matter
	a, b := squash(typed[:min(len(typed), longest)]), squash(known)
	for i := 1; i < len(a) && len(a) == len(b); i++ {
		if a != b && a[:i-1]+a[i:i+1]+a[i-1:i]+a[i+1:] == b { // two letters have changed places
			return 1
		}
	}
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
