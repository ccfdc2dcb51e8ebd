// Package prices knows what models cost: Bankr's list, and the operator's own
// prices for what that leaves out. It owns model_prices.
package prices

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/secret"
)

// maxListed stands in docs/reference/limits.md.
const maxListed = 5000

// Catalog keeps Bankr's list in memory and in the database.
type Catalog struct {
	core  *core.Core
	fetch Fetch
	// loading keeps an older reading of the table from replacing a newer one.
	loading sync.Mutex
	listed  atomic.Pointer[list]

	mu       sync.Mutex
	attempts map[string]*Attempt
	running  sync.WaitGroup
}

// Fetch reads the list from Bankr.
type Fetch func(context.Context, secret.Value) ([]models.ModelPrice, error)

// New makes the service, with the prices that the database has.
func New(ctx context.Context, c *core.Core, fetch Fetch) (*Catalog, error) {
	catalog := &Catalog{core: c, fetch: fetch, attempts: map[string]*Attempt{}}
	catalog.listed.Store(&list{})
	return catalog, catalog.Reload(ctx)
}

// list is never changed once it is made.
type list struct {
	// A name as it is listed has its own rate; any other spelling has the highest
	// of those that it may mean.
	exact, canonical map[string]Rate
	replacedBy       map[string]string
	rows             int
	// changedAt is that of the newest row, and fetchedAt that of the newest price.
	changedAt, fetchedAt time.Time
}

func newList(rows []models.ModelPrice) *list {
	l := &list{exact: map[string]Rate{}, canonical: map[string]Rate{}, replacedBy: map[string]string{}, rows: len(rows)}
	for _, row := range rows {
		name, rate := rules.CanonicalModel(row.Model), rateOf(&row)
		l.canonical[name] = l.canonical[name].Higher(rate)
		if rate.tokensPriced {
			l.exact[row.Model] = rate
		}
		if row.UpdatedAt.After(l.changedAt) {
			l.changedAt = row.UpdatedAt
		}
		if row.ReplacedBy != "" {
			l.replacedBy[name] = row.ReplacedBy
		} else if row.UpdatedAt.After(l.fetchedAt) {
			l.fetchedAt = row.UpdatedAt
		}
	}
	return l
}

func (l *list) rate(model string) Rate {
	if rate, ok := l.exact[model]; ok || l.rows == 0 {
		return rate
	}
	return l.canonical[rules.CanonicalModel(model)]
}

// Reload picks up what other servers have fetched or learned.
func (c *Catalog) Reload(ctx context.Context) error {
	c.loading.Lock()
	defer c.loading.Unlock()
	bankrs := c.core.Read(ctx).Model(&models.ModelPrice{}).Where("org_id = ''").Session(lookup.NewSession)
	var unchanged, all int64
	if err := errors.Join(bankrs.Count(&all).Error, bankrs.Where("updated_at <= ?", c.listed.Load().changedAt).Count(&unchanged).Error); err != nil {
		return err
	}
	if all == unchanged && int(all) == c.listed.Load().rows {
		return nil
	}
	var rows []models.ModelPrice
	err := bankrs.Find(&rows).Error
	if err == nil {
		c.listed.Store(newList(rows))
	}
	return err
}

// Rate is a model's price: Bankr's, and for what that leaves out, the operator's own.
func (c *Catalog) Rate(own Own, model string) Rate {
	var rate Rate
	listed := c.listed.Load()
	for _, name := range c.Names(model) {
		known := listed.rate(name)
		if len(own) > 0 {
			set := own[rules.CanonicalModel(name)]
			if known.tokensPriced {
				set = Rate{image: set.image, imagesPriced: set.imagesPriced}
			}
			known = known.Higher(set)
		}
		rate = rate.Higher(known)
	}
	return rate
}

// Names is a model, and the one that Bankr is known to serve in its place.
func (c *Catalog) Names(model string) []string {
	if replacedBy := c.listed.Load().replacedBy; len(replacedBy) > 0 {
		if other := replacedBy[rules.CanonicalModel(model)]; other != "" {
			return []string{model, other}
		}
	}
	return []string{model}
}

// Replacements is what Names knows, by canonical name. It must not be changed.
func (c *Catalog) Replacements() map[string]string { return c.listed.Load().replacedBy }

// Learn notes that Bankr has served one model in place of another.
func (c *Catalog) Learn(ctx context.Context, model, replacement string) error {
	name := rules.CanonicalModel(model)
	if slices.Contains(c.Names(model), replacement) || name == "" || rules.Label(name) != name || rules.Label(replacement) != replacement {
		return nil
	}
	return c.store(ctx, []models.ModelPrice{{Model: name, ReplacedBy: replacement}}, "replaced_by")
}

// store never deletes: a model that has left the list may still be served.
func (c *Catalog) store(ctx context.Context, rows []models.ModelPrice, columns ...string) error {
	listed, now := c.listed.Load(), c.core.Now()
	slices.SortStableFunc(rows, func(a, b models.ModelPrice) int { return strings.Compare(a.Model, b.Model) })
	rows = slices.CompactFunc(rows, func(a, b models.ModelPrice) bool { return a.Model == b.Model })
	room := maxListed - listed.rows
	rows = slices.DeleteFunc(rows, func(row models.ModelPrice) bool {
		if _, known := listed.canonical[rules.CanonicalModel(row.Model)]; known {
			return false
		}
		room--
		return room < 0
	})
	if len(rows) == 0 {
		return nil
	}
	for i := range rows {
		rows[i].UpdatedAt = now
	}
	replace := clause.OnConflict{Columns: priceKey, DoUpdates: clause.AssignmentColumns(append(columns, "updated_at"))}
	// At once, since Reload would not notice the second half of one change.
	err := c.core.Transact(ctx, core.System, func(tx *core.Tx) error { return tx.Clauses(replace).CreateInBatches(&rows, lookup.BatchSize).Error })
	if err != nil {
		return err
	}
	return c.Reload(ctx)
}

var priceKey = []clause.Column{{Name: "org_id"}, {Name: "model"}}
