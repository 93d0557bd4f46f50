package svmlight

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// isQueryID tells SVMlight's qid:N, which groups rows for ranking and means nothing here.
func isQueryID(word []byte) bool {
	id, ok := bytes.CutPrefix(word, []byte("qid:"))
	return ok && isDigits(string(id))
}

func isDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }

// labelFault says why a row does not start with a label.
func labelFault(row []byte, regression bool) error {
	word := string(wordAt(row, 0))
	value, err := strconv.ParseFloat(word, 64)
	switch {
	case bytes.IndexByte(row, 0) >= 0:
		return errors.New("this is a binary file, not text")
	case strings.ContainsAny(word, ",;") && strings.Contains(word, ":"):
		return fmt.Errorf("%s: the label and the features must be separated by spaces or tabs", quote(word))
	case strings.Contains(word, ":"):
		return fmt.Errorf("the row starts with the feature %s and has no label", quote(word))
	case strings.ContainsAny(word, ",;") && !bytes.Contains(row, []byte(":")):
		return fmt.Errorf("%s looks like CSV or a multi-label row; a row is written `label index:value ...`", quote(word))
	case regression:
		return fmt.Errorf("the label %s is not a number within ±3.4e38, or several with commas between", quote(word))
	case strings.Contains(word, ","):
		return fmt.Errorf("%s: multi-label rows are not supported; a row has one label, a whole number, unless task is regression", quote(word))
	case err == nil && math.IsNaN(value):
		return errors.New("the label is NaN")
	case err == nil:
		return fmt.Errorf("the label %s is not a whole number of up to 15 digits; labels name classes, unless task is regression", quote(word))
	}
	return fmt.Errorf("the label %s is not a number; a row is written `label index:value ...`, and a comment starts with #", quote(word))
}

// featureFault says why a word is not index:value.
func featureFault(text []byte) error {
	word := string(text)
	index, value, paired := strings.Cut(word, ":")
	position, indexErr := strconv.Atoi(index)
	parsed, valueErr := strconv.ParseFloat(value, 64)
	var cause string
	switch {
	case strings.Contains(word, "\u00a0"):
		cause = "it holds a no-break space; separate features by plain spaces or tabs"
	case !paired:
		cause = "a feature is written index:value, with no space; the row may be cut off, dense or multi-label"
	case strings.Contains(value, ":"):
		cause = "field:index:value is the LIBFFM format; a feature is written index:value"
	case !isDigits(index):
		cause = "the index must be a whole number, 0 or more"
	case indexErr != nil || position > maxIndex:
		cause = fmt.Sprintf("the index is above the limit of %d", maxIndex)
	case value == "":
		cause = "the value is missing; the row may be cut off"
	case valueErr == nil && math.IsNaN(parsed):
		cause = "the value is NaN; leave a missing feature out"
	case math.IsInf(parsed, 0):
		cause = "the value is infinite, or too large for float64"
	case strings.Contains(value, ","):
		cause = "the value has a comma; write decimals with a point, and separate features by spaces"
	default:
		cause = "the value is not a number"
	}
	return fmt.Errorf("%s: %s", quote(word), cause)
}

func quote(word string) string {
	const shown = 40
	if len(word) > shown {
		word = word[:shown] + "..."
	}
	return strconv.Quote(word)
}
