package setting

import (
	"slices"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
)

// Widening reports whether a change lets an agent do what it could not. It takes
// two different values as the API has them. In doubt it says yes.
type Widening func(from, to gjson.Result) bool

func never(_, _ gjson.Result) bool      { return false }
func always(_, _ gjson.Result) bool     { return true }
func whenOn(_, to gjson.Result) bool    { return to.Bool() }
func whenOff(from, _ gjson.Result) bool { return from.Bool() }

// WhenRaised is for a limit, of which zero is none.
func WhenRaised(from, to gjson.Result) bool {
	return from.Num != 0 && (to.Num == 0 || to.Num > from.Num)
}

func whenLater(from, to gjson.Result) bool {
	return from.Type != gjson.Null && (to.Type == gjson.Null || to.Time().After(from.Time()))
}

func whenHigher(from, to gjson.Result) bool {
	return !models.APIAccess(from.Str).AtLeast(models.APIAccess(to.Str))
}

// whenMoreAllowed is for a list that allows everything while it is empty.
func whenMoreAllowed(from, to gjson.Result) bool {
	return len(Entries(from)) > 0 && (len(Entries(to)) == 0 || hasNewEntry(from, to))
}

// whenMoreVaults counts a first vault too, since its static key becomes the agent's fallback.
func whenMoreVaults(from, to gjson.Result) bool {
	return whenMoreAllowed(from, to) || hasNewEntry(from, to)
}

func whenFewerDenied(from, to gjson.Result) bool { return hasNewEntry(to, from) }

func hasNewEntry(from, to gjson.Result) bool {
	had := Entries(from)
	return slices.ContainsFunc(Entries(to), func(entry string) bool { return !slices.Contains(had, entry) })
}

// Entries is all the text in a list, or in an object of lists.
func Entries(value gjson.Result) (entries []string) {
	if value.Type == gjson.String {
		return []string{value.Str}
	}
	if value.Type == gjson.JSON {
		for _, inner := range value.ForEach {
			entries = append(entries, Entries(inner)...)
		}
	}
	return entries
}
