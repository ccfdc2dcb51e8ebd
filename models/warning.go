package models

import (
	"fmt"
	"slices"
)

// Rank is how much a Warning matters.
type Rank string

const (
	// Danger is for what could lose more than the headline says, or lose it to the wrong party.
	Danger  Rank = "danger"
	Caution Rank = "caution"
	// Note is for what honest work has too.
	Note Rank = "note"
)

var ranks = []Rank{Danger, Caution, Note}

// Warning is something that a person should know before deciding.
type Warning struct {
	Rank Rank
	Text string
}

// Warnings has the worst first, and those of one rank in the order of their adding.
type Warnings []Warning

// Add leaves out a warning that is there already.
func (w *Warnings) Add(rank Rank, format string, args ...any) {
	added := Warning{rank, fmt.Sprintf(format, args...)}
	if slices.Contains(*w, added) {
		return
	}
	*w = append(*w, added)
	slices.SortStableFunc(*w, func(a, b Warning) int { return slices.Index(ranks, a.Rank) - slices.Index(ranks, b.Rank) })
}

// Worst is the zero Warning if there is none.
func (w Warnings) Worst() Warning {
	if len(w) == 0 {
		return Warning{}
	}
	return w[0]
}
