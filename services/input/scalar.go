package input

import (
	"math/big"
	"regexp"
	"strings"
	"time"
	"unicode"
)

// The bounds keep the exact arithmetic small.
var decimal = regexp.MustCompile(`^[+-]?\d{1,40}(\.\d{1,40})?([eE][+-]?\d{1,2})?$`)

// WholeNumber reads 600, and also 600.0 and 6e2, as languages with only floats
// write it. It never rounds.
func WholeNumber(text string) (int64, bool) {
	text = strings.TrimSpace(text)
	if !decimal.MatchString(text) {
		return 0, false
	}
	number, ok := new(big.Rat).SetString(text)
	if !ok || !number.IsInt() || !number.Num().IsInt64() {
		return 0, false
	}
	return number.Num().Int64(), true
}

var groupedDigits = regexp.MustCompile(`^[1-9]\d{0,2}(,\d{3})+$`)

// Ungrouped takes the commas out of 1,500. It leaves 5,00 as it is, since that may mean five.
func Ungrouped(text string) string {
	if groupedDigits.MatchString(text) {
		return strings.ReplaceAll(text, ",", "")
	}
	return text
}

// Words splits a list that a person typed or pasted, whose entries hold no
// space. It drops the quotes that some shells leave on.
func Words(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(",;'\"`‘’“”", r) })
}

var timestamp = regexp.MustCompile(`^(\d{4}-\d\d-\d\d)[T ](\d\d?:\d\d:\d\d(?:[.,]\d+)?) ?(?:Z|UTC|([+-]\d\d)(?::?(\d\d))?)$`)

// Time reads an RFC 3339 time, and also what Python, PostgreSQL and date print:
// a space for the T, and a shorter offset. A time without a zone is refused,
// since a guess could lengthen someone's access by hours.
func Time(text string) (time.Time, bool) {
	parts := timestamp.FindStringSubmatch(strings.ToUpper(strings.TrimSpace(text)))
	if parts == nil {
		return time.Time{}, false
	}
	zone := "Z"
	if hours, minutes := parts[3], parts[4]; hours != "" {
		zone = hours + ":" + (minutes + "00")[:2]
	}
	at, err := time.Parse(time.RFC3339, parts[1]+"T"+parts[2]+zone)
	return at, err == nil
}
