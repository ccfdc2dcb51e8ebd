package core

// MaxPageSize is the most that one page holds.
const MaxPageSize = 1000

// Page selects part of a list. A zero Limit means the default.
type Page struct{ Limit, Offset int }

// Listing is one page of a list.
type Listing[T any] struct {
	Items []T
	More  bool
}
