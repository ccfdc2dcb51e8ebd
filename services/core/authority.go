package core

import (
	"context"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
)

// Judge fails if a caller has lost any of the authority with which it was
// authenticated. It reads the caller's row through query, which may lock it.
type Judge func(query *gorm.DB, caller Caller, now time.Time) error

// JudgeWith sets the Judge, before the first caller is served.
func (c *Core) JudgeWith(judge Judge) { c.judge = judge }

// Rejudge judges a caller again, for work that is no transaction and that the
// caller could delay.
func (c *Core) Rejudge(ctx context.Context, caller Caller) error {
	return c.AuditRefusal(ctx, caller, c.judge(c.Read(ctx), caller, c.Now()))
}

// Judged says that the transaction has locked its calling agent's row and
// judged it there, which saves Transact the query.
func (tx *Tx) Judged() { tx.judged = true }

func (tx *Tx) ifAuthorised(change func(tx *Tx) error) error {
	switch tx.Caller.Type {
	case models.ActorSystem:
		return change(tx)
	case models.ActorUser:
		// Held to the commit, so that a demotion or removal either sees this change
		// or prevents it. A shared lock would let a stream of changes starve it.
		if err := tx.core.judge(tx.Locked(), tx.Caller, tx.Now); err != nil {
			return err
		}
		tx.Tick()
		return change(tx)
	}
	// Whatever gains an agent something has locked its row by now. What is left
	// only gives things up, and a lock taken this late would be out of order.
	if err := change(tx); err != nil || tx.judged {
		return err
	}
	return tx.core.judge(tx.DB, tx.Caller, tx.Now)
}
