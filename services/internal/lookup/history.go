package lookup

import (
	"context"
	"iter"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/limit"
)

// Each limit stands in docs/reference/limits.md.
const (
	maxExportsEach = 4
	// exportWait is for one batch, which a rare filter finds only by reading the whole table.
	exportWait = time.Minute
)

// History is Between, in the order of created_at and id, newest first.
func History(query *gorm.DB, from, to string) (*gorm.DB, error) {
	return Between(query.Order("created_at DESC, id DESC"), from, to)
}

// Between keeps the rows whose created_at lies between two RFC 3339 times or
// dates. Both are inclusive, and either may be empty.
func Between(query *gorm.DB, from, to string) (*gorm.DB, error) {
	for _, bound := range []struct {
		field, text, condition string
		dayOffset              time.Duration
	}{{"from", from, "created_at >= ?", 0}, {"to", to, "created_at <= ?", 24*time.Hour - time.Microsecond}} {
		if strings.TrimSpace(bound.text) == "" {
			continue
		}
		at, ok := parseTimeOrDate(bound.text, bound.dayOffset)
		if !ok {
			return nil, fault.New(fault.Invalid, "%s must be a date such as 2030-01-31 or a time such as 2030-01-31T12:00:00Z", bound.field)
		}
		query = query.Where(bound.condition, at)
	}
	return query, nil
}

func parseTimeOrDate(text string, dayOffset time.Duration) (time.Time, bool) {
	text = strings.TrimSpace(text)
	if day, err := time.Parse(time.DateOnly, text); err == nil {
		return day.Add(dayOffset), true
	}
	at, ok := input.Time(text)
	if space := strings.LastIndexByte(text, ' '); !ok && space >= 0 {
		// An unescaped + in a query string arrives as a space.
		at, ok = input.Time(text[:space] + "+" + text[space+1:])
	}
	return at.UTC(), ok
}

// Exporter reads a whole History, a batch at a time.
type Exporter[T any] struct {
	core *core.Core
	open *limit.Gate
	// position is a row's created_at and id.
	position func(*T) (time.Time, string)
}

// NewExporter makes one for a table.
func NewExporter[T any](c *core.Core, position func(*T) (time.Time, string)) Exporter[T] {
	return Exporter[T]{c, limit.NewGate(maxExportsEach, "exports"), position}
}

// Export fails once the caller's access has ended. The result must be ranged over, once.
func (e Exporter[T]) Export(ctx context.Context, caller core.Caller, history func(context.Context) (*gorm.DB, error)) (iter.Seq2[[]T, error], error) {
	query, err := history(core.Allow(ctx, exportWait))
	if err != nil {
		return nil, err
	}
	if err := e.open.Enter(caller.ID); err != nil {
		return nil, err
	}
	query = query.Limit(core.MaxPageSize).Session(NewSession)
	return func(yield func([]T, error) bool) {
		defer e.open.Leave(caller.ID)
		for next := query; ; {
			var batch []T
			err := e.core.Rejudge(ctx, caller)
			if err == nil {
				err = next.Find(&batch).Error
			}
			if !yield(batch, err) || err != nil || len(batch) < core.MaxPageSize {
				return
			}
			at, id := e.position(&batch[len(batch)-1])
			next = query.Where("created_at <= ? AND (created_at < ? OR id < ?)", at, at, id)
		}
	}, nil
}
