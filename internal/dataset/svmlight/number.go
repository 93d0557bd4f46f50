package svmlight

import (
	"bytes"
	"math"
	"strconv"
)

// powersOfTen are those that a float64 holds exactly.
var powersOfTen = [...]float64{
	1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
}

// number parses the finite decimal number that fills the word at text[start], and returns where it ends.
// text ends in \n.
//
// Up to 15 digits are an exact float64, and so is their power of ten, so one division rounds correctly
// (Clinger, "How to read floating point numbers accurately"). Other forms are left to strconv.
func number(text []byte, start int) (value float64, end int, ok bool) {
	at, sign := start, 1.0
	switch text[at] {
	case '-':
		at, sign = at+1, -1
	case '+':
		at++
	}
	var mantissa int64
	first := at
	for ; text[at]-'0' <= 9; at++ {
		mantissa = mantissa*10 + int64(text[at]-'0')
	}
	digits, decimals := at-first, 0
	if text[at] == '.' {
		at++
		first = at
		for ; text[at]-'0' <= 9; at++ {
			mantissa = mantissa*10 + int64(text[at]-'0')
		}
		decimals = at - first
	}
	if digits += decimals; digits > 0 && digits < len(powersOfTen) && endsWord(text[at]) {
		return sign * float64(mantissa) / powersOfTen[decimals], at, true
	}
	return anyNumber(text[start:at+len(wordAt(text, at))], start)
}

func anyNumber(word []byte, start int) (value float64, end int, ok bool) {
	value, err := strconv.ParseFloat(string(word), 64)
	hexadecimal := bytes.IndexByte(word, 'x') >= 0 || bytes.IndexByte(word, 'X') >= 0
	ok = err == nil && math.Abs(value) <= math.MaxFloat64 && !hexadecimal && bytes.IndexByte(word, '_') < 0
	return value, start + len(word), ok
}

func wordAt(text []byte, start int) []byte {
	end := start
	for !endsWord(text[end]) {
		end++
	}
	return text[start:end]
}
