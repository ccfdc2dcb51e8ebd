package request

import (
	"strconv"
	"strings"
	"time"

	"github.com/keyvend/keyvend/services/fault"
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
	if seconds, err := strconv.ParseInt(text, 10, 32); err == nil {
		return new(int(seconds)), nil
	}
	if days, err := strconv.ParseInt(strings.TrimSuffix(text, "d"), 10, 16); err == nil {
		text = strconv.FormatInt(days*24, 10) + "h"
	}
	length, err := time.ParseDuration(text)
	if err != nil || length%time.Second != 0 {
		return nil, fault.New(fault.Invalid, "%s must be whole seconds, or a time such as 15m, 2h or 7d", field)
	}
	return new(int(length / time.Second)), nil
}
