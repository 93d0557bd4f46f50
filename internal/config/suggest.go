package config

import (
	"regexp"
	"strings"
)

// Suggestion is what a shell can offer for one key.
type Suggestion struct {
	Key, Summary string
	Values       []string // if there are only a few
	IsPath       bool
}

// Suggestions lists every key, in the order of the table.
func Suggestions() []Suggestion {
	var all []Suggestion
	for _, k := range new(Config).keys() {
		summary, _, _ := strings.Cut(plainText(k.doc), ". ")
		all = append(all, Suggestion{k.name, strings.TrimSuffix(summary, "."), suggestions(k.value), isPath(k.value, "")})
	}
	return all
}

func suggestions(v value) []string {
	switch v := v.(type) {
	case choice:
		return v.options
	case boolean:
		return []string{"true", "false"}
	case deviceName:
		return []string{"auto", "cpu", "cuda"}
	}
	return nil
}

var markdown = regexp.MustCompile("\\[([^]]*)]\\([^)]*\\)|`")

// plainText drops the links and code marks of a key's doc.
func plainText(doc string) string { return markdown.ReplaceAllString(doc, "$1") }
