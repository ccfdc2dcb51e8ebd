package request

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

var unitWords = strings.NewReplacer(" ", "", "days", "d", "day", "d", "hours", "h", "hour", "h",
	"minutes", "m", "minute", "m", "mins", "m", "min", "m", "seconds", "s", "second", "s", "sec", "s")

// Seconds reads a length of time as people type it: 600, 15m, 1h30m, 2 days.
// Empty text is nil.
func Seconds(field, text string) (*int, error) {
	text = unitWords.Replace(strings.ToLower(strings.TrimSpace(text)))
	if text == "" {
		return nil, nil
	}
	if seconds, ok := input.WholeNumber(text); ok && seconds >= math.MinInt32 && seconds <= math.MaxInt32 {
		return new(int(seconds)), nil
	}
	if days, ok := input.WholeNumber(strings.TrimSuffix(text, "d")); ok && days >= math.MinInt16 && days <= math.MaxInt16 {
		text = strconv.FormatInt(days*24, 10) + "h"
	}
	length, err := time.ParseDuration(text)
	if err != nil || length%time.Second != 0 {
		return nil, fault.New(fault.Invalid, "%s must be whole seconds, or a time such as 15m, 2h or 7d", field)
	}
	return new(int(length / time.Second)), nil
}
