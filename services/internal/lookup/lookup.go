// Package lookup holds the shapes of query that every subject repeats. It
// writes nothing.
package lookup

import (
	"errors"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

const (
	// BatchSize keeps a statement within both databases' limits on parameters.
	BatchSize = 200

	defaultPageSize = 100
)

// NewSession lets a query be extended in several ways without one affecting another.
var NewSession = &gorm.Session{}

// One returns the one row that query selects, or nil.
func One[T any](query *gorm.DB) (*T, error) {
	var row T
	if err := query.Take(&row).Error; errors.Is(err, gorm.ErrRecordNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return &row, nil
}

// ByID returns the row with an id that a caller sent. The query confines
// it to the caller's organisation, so that another's rows look absent.
func ByID[T any](query *gorm.DB, noun, id string) (*T, error) {
	id, err := input.ID(noun+" id", id)
	if err != nil {
		return nil, err
	}
	row, err := One[T](query.Where("id = ?", id))
	if err == nil && row == nil {
		return nil, fault.New(fault.NotFound, "no %s has the id %s; check the id against the list", noun, id)
	}
	return row, err
}

// Exists reports whether query selects any row.
func Exists(query *gorm.DB) (bool, error) {
	var found []int
	err := query.Select("1").Limit(1).Find(&found).Error
	return len(found) > 0, err
}

// LockAll locks the rows that a condition selects. It takes them in the order of
// their ids, so that two callers cannot each wait for the other.
func LockAll[T any](tx *core.Tx, condition string, args ...any) error {
	return tx.Locked().Model(new(T)).Where(condition, args...).Order("id").Pluck("id", new([]string)).Error
}

// AtMost refuses when query already selects limit rows.
func AtMost(query *gorm.DB, limit int64, what string) error {
	var count int64
	if err := query.Count(&count).Error; err != nil {
		return err
	}
	if count >= limit {
		return fault.New(fault.Invalid, "the limit of %d %s is reached; remove one first", limit, what)
	}
	return nil
}

// LikeEscaped makes text match itself in `LIKE ? ESCAPE '\'`.
var LikeEscaped = strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`).Replace

func clean(p core.Page) (core.Page, error) {
	if p.Limit < 0 || p.Limit > core.MaxPageSize {
		return p, fault.New(fault.Invalid, "limit must be from 1 to %d; use offset for the rest", core.MaxPageSize)
	}
	if p.Offset < 0 {
		return p, fault.New(fault.Invalid, "offset must not be negative")
	}
	if p.Limit == 0 {
		p.Limit = defaultPageSize
	}
	return p, nil
}

// Page reads one row more than it returns, which is cheaper than counting.
func Page[T any](query *gorm.DB, page core.Page) (core.Listing[T], error) {
	page, err := clean(page)
	if err != nil {
		return core.Listing[T]{}, err
	}
	var rows []T
	err = query.Limit(page.Limit + 1).Offset(page.Offset).Find(&rows).Error
	return core.Listing[T]{Items: rows[:min(len(rows), page.Limit)], More: len(rows) > page.Limit}, err
}

// PageOf is Page for rows that had to be filtered in memory.
func PageOf[T any](rows []T, page core.Page) (core.Listing[T], error) {
	page, err := clean(page)
	if err != nil {
		return core.Listing[T]{}, err
	}
	rows = rows[min(len(rows), page.Offset):]
	return core.Listing[T]{Items: rows[:min(len(rows), page.Limit)], More: len(rows) > page.Limit}, nil
}

// Organization returns the row of an id that came from the database.
func Organization(query *gorm.DB, id string) (*models.Organization, error) {
	var org models.Organization
	return &org, query.Where("id = ?", id).Take(&org).Error
}

// PendingApprovals selects an agent's requests that still wait for a person.
func PendingApprovals(query *gorm.DB, agentID string, now time.Time) *gorm.DB {
	return query.Model(&models.Approval{}).Where("agent_id = ? AND status = ? AND expires_at > ?", agentID, models.ApprovalPending, now)
}

// OrganizationsInOrder has the operator's first, then those that it has made, by name, and then the oldest.
func OrganizationsInOrder(query *gorm.DB) *gorm.DB {
	return query.Order("id = (SELECT operator_org_id FROM installation) DESC, folded_name = '', folded_name, created_at, id")
}
