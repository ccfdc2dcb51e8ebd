package services

import (
	"gorm.io/gorm"

	"github.com/keyvend/keyvend/services/fault"
)

// Page selects part of a list. A zero Limit means the default.
type Page struct{ Limit, Offset int }

// Listing is one page of a list.
type Listing[T any] struct {
	Items []T
	More  bool
}

func (p Page) clean() (Page, error) {
	if p.Limit < 0 || p.Limit > MaxPageSize {
		return p, fault.New(fault.Invalid, "limit must be from 1 to %d; use offset for the rest", MaxPageSize)
	}
	if p.Offset < 0 {
		return p, fault.New(fault.Invalid, "offset must not be negative")
	}
	if p.Limit == 0 {
		p.Limit = defaultPageSize
	}
	return p, nil
}

// list reads one row more than it returns, which is cheaper than counting.
func list[T any](query *gorm.DB, page Page) (Listing[T], error) {
	page, err := page.clean()
	if err != nil {
		return Listing[T]{}, err
	}
	var rows []T
	err = query.Limit(page.Limit + 1).Offset(page.Offset).Find(&rows).Error
	return Listing[T]{rows[:min(len(rows), page.Limit)], len(rows) > page.Limit}, err
}

// pageOf is list for rows that had to be filtered in memory.
func pageOf[T any](rows []T, page Page) (Listing[T], error) {
	page, err := page.clean()
	if err != nil {
		return Listing[T]{}, err
	}
	rows = rows[min(len(rows), page.Offset):]
	return Listing[T]{rows[:min(len(rows), page.Limit)], len(rows) > page.Limit}, nil
}
