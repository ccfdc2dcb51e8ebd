package core

import (
	"context"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
)

// Tx is a transaction on behalf of a caller.
type Tx struct {
	*gorm.DB
	Caller Caller
	Now    time.Time

	core      *Core
	committed []func()
	judged    bool
	confirmed bool
}

// Transact runs change in a transaction, which commits only if the caller still
// has the authority with which it was authenticated. It refuses a viewer.
func (c *Core) Transact(ctx context.Context, caller Caller, change func(tx *Tx) error) error {
	if caller.Type == models.ActorUser && !caller.Is(models.RoleMember) {
		return c.AuditRefusal(ctx, caller, refuseRole(caller, models.RoleMember, "do that"))
	}
	return c.TransactForSelf(ctx, caller, change)
}

// TransactForSelf is Transact for what a viewer may do too: changing their own account, and readings that are audited.
func (c *Core) TransactForSelf(ctx context.Context, caller Caller, change func(tx *Tx) error) error {
	return c.Finish(ctx, caller, func(tx *Tx) error { return tx.ifAuthorised(change) })
}

// Finish is Transact without judging the caller, for completing what was
// already allowed. If change is refused, the refusal is audited after the
// rollback, which would otherwise take the event with it.
func (c *Core) Finish(ctx context.Context, caller Caller, change func(tx *Tx) error) error {
	var tx *Tx
	err := c.db.Transact(ctx, func(db *gorm.DB) error {
		tx = &Tx{DB: db, Caller: caller, Now: c.Now(), core: c}
		return change(tx)
	})
	if err != nil {
		return c.AuditRefusal(ctx, caller, err)
	}
	for _, follow := range tx.committed {
		follow()
	}
	return nil
}

// Locked makes the next query lock its rows. SQLite has one writer, and its
// driver leaves the clause out.
func (tx *Tx) Locked() *gorm.DB {
	return tx.Clauses(clause.Locking{Strength: "NO KEY UPDATE"})
}

// IsPostgres is for the few statements that are written by hand.
func (tx *Tx) IsPostgres() bool { return tx.core.db.IsPostgres() }

// Tick reads the clock again, after a wait for a lock that may have been long.
func (tx *Tx) Tick() { tx.Now = tx.core.Now() }

// AfterCommit runs follow only if the transaction commits.
func (tx *Tx) AfterCommit(follow func()) { tx.committed = append(tx.committed, follow) }
