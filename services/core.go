package services

import (
	"context"
	"database/sql"
	"errors"
	"log/slog"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/riverqueue/river"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/store"
)

// core is the infrastructure that every service stands on.
type core struct {
	db       *store.DB
	config   Config
	log      *slog.Logger
	queue    *river.Client[*sql.Tx]
	bankr    *bankr.Client
	metrics  *Metrics
	refusals *refusalLog
	changes  changeCounter
	installed
}

// installed is what was read from the installation's row at start.
type installed struct {
	installationName string
	installedAt      time.Time
	keys             *keyring.Keyring
	signer           *keyring.Signer
}

// now has the precision that both databases keep.
func (c *core) now() time.Time { return c.config.Now().UTC().Truncate(time.Microsecond) }

// txn is a transaction on behalf of a caller.
type txn struct {
	*gorm.DB
	core      *core
	caller    Caller
	now       time.Time
	committed []func()
}

// transact runs change in a transaction. If change is refused, the refusal is
// audited after the rollback, which would otherwise take the event with it.
func (c *core) transact(ctx context.Context, caller Caller, change func(tx *txn) error) error {
	var tx *txn
	err := c.db.Transact(ctx, func(db *gorm.DB) error {
		tx = &txn{DB: db, core: c, caller: caller, now: c.now()}
		return change(tx)
	})
	if err != nil {
		return c.auditRefusal(ctx, caller, err)
	}
	for _, follow := range tx.committed {
		follow()
	}
	return nil
}

// locked makes the next query lock its rows. SQLite has one writer, and its
// driver leaves the clause out.
func (tx *txn) locked() *gorm.DB {
	return tx.Clauses(clause.Locking{Strength: "NO KEY UPDATE"})
}

// find returns the one row that query selects, or nil.
func find[T any](query *gorm.DB) (*T, error) {
	var row T
	if err := query.Take(&row).Error; errors.Is(err, gorm.ErrRecordNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return &row, nil
}

// findByID returns the row with an id that a caller sent. The query confines
// it to the caller's organisation, so that another's rows look absent.
func findByID[T any](query *gorm.DB, noun, id string) (*T, error) {
	id, err := cleanID(noun+" id", id)
	if err != nil {
		return nil, err
	}
	row, err := find[T](query.Where("id = ?", id))
	if err == nil && row == nil {
		return nil, fault.New(fault.NotFound, "no %s has the id %s; check the id against the list", noun, id)
	}
	return row, err
}

func exists(query *gorm.DB) (bool, error) {
	var found []int
	err := query.Select("1").Limit(1).Find(&found).Error
	return len(found) > 0, err
}

// atMost refuses when query already selects limit rows.
func atMost(query *gorm.DB, limit int64, what string) error {
	var count int64
	if err := query.Count(&count).Error; err != nil {
		return err
	}
	if count >= limit {
		return fault.New(fault.Invalid, "the limit of %d %s is reached; remove one first", limit, what)
	}
	return nil
}

// likeEscaped makes text match itself in `LIKE ? ESCAPE '\'`.
var likeEscaped = strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`).Replace

// newID is random from its first digit, so that a short prefix names one row.
func newID() string { return uuid.NewString() }
