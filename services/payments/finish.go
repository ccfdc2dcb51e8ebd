package payments

import (
	"context"
	"errors"
	"sync"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases"
)

// ending is what became of a write.
type ending struct {
	agent  core.Caller
	write  *Write
	result models.WriteResult
}

// endings wait for the database to come back. They are few: no write leaves while it is away.
type endings struct {
	mu      sync.Mutex
	waiting []ending
}

func (e *endings) add(more ...ending) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.waiting = append(e.waiting, more...)
}

func (e *endings) take() (all []ending) {
	e.mu.Lock()
	defer e.mu.Unlock()
	all, e.waiting = e.waiting, nil
	return all
}

// Finish is Record for a write that this server sent. It goes on although the
// agent has hung up, and leaves to Flush what the database does not take.
func (p *Payments) Finish(agent core.Caller, write *Write, result models.WriteResult) {
	if p.Record(context.Background(), agent, write, result) != nil {
		p.unrecorded.add(ending{agent, write, result})
	}
}

// Record stores what became of a write, unless that is known already, and ends
// the key that was made for it. If it fails, the log has the only copy.
func (p *Payments) Record(ctx context.Context, agent core.Caller, write *Write, result models.WriteResult) error {
	err := p.store(ctx, ending{agent, write, result})
	if err != nil {
		p.core.Log.ErrorContext(ctx, "could not record the outcome of a write to a wallet, and will try again",
			"write", write.ID, "agent", agent.ID, "outcome", result.Outcome, "status", result.AnswerStatus, "tx_hash", result.TxHash, "error", err)
	}
	return err
}

// Flush tries again to record the outcomes that Finish could not.
func (p *Payments) Flush(ctx context.Context) (err error) {
	for _, e := range p.unrecorded.take() {
		// While the database is away, one failure a round says enough.
		if !core.Unavailable(err) {
			failure := p.store(ctx, e)
			if failure == nil {
				continue
			}
			err = errors.Join(failure, err)
		}
		p.unrecorded.add(e)
	}
	return err
}

func (p *Payments) store(ctx context.Context, e ending) error {
	write := e.write
	// It ends the write's key, and Bankr will not give the answer again.
	return p.core.Finish(core.Stopping(ctx), e.agent, func(tx *core.Tx) error {
		// The agent's lock comes before all others, and giving an approval back needs it.
		if write.ApprovalID != "" && e.result.Outcome == models.OutcomeNotSent {
			if _, err := lookup.One[models.Agent](tx.Locked().Select("id").Where("id = ?", e.agent.ID)); err != nil {
				return err
			}
		}
		if first, err := finishPayment(tx, write, e.result); err != nil || !first {
			return err
		}
		if leaseID := write.OneCallLease(); leaseID != "" {
			if err := leases.EndUsed(tx, leaseID); err != nil {
				return err
			}
		}
		if write.ApprovalID != "" {
			if err := p.approvals.RecordOutcome(tx, write.ApprovalID, e.result); err != nil {
				return err
			}
		}
		if e.result.Outcome == models.OutcomeSucceeded && write.Payee != "" {
			if err := countPayment(tx, write); err != nil {
				return err
			}
		}
		return tx.Audit(write.event(finishedAction, e.agent, e.result))
	})
}

// finishPayment reports false if the outcome was known already. Its lock makes two tries take turns.
func finishPayment(tx *core.Tx, write *Write, result models.WriteResult) (first bool, err error) {
	payment, err := lookup.One[models.Payment](tx.Locked().Where("id = ?", write.paymentID()))
	if err != nil || payment != nil && payment.FinishedAt != nil {
		return false, err
	}
	if payment == nil {
		// A backup from before its sending has been restored.
		payment = write.payment(tx)
	}
	payment.WriteResult, payment.FinishedAt = result, &tx.Now
	settleCount(payment, tx.Now)
	return true, tx.Save(payment).Error
}

func countPayment(tx *core.Tx, write *Write) error {
	oneMore := clause.Assignment{Column: clause.Column{Name: "payments"}, Value: gorm.Expr("payees.payments + 1")}
	ifKnown := clause.OnConflict{
		Columns:   []clause.Column{{Name: "agent_id"}, {Name: "address"}},
		DoUpdates: append(clause.AssignmentColumns([]string{"last_payment", "last_paid_at"}), oneMore),
	}
	return tx.Clauses(ifKnown).Create(&models.Payee{AgentID: tx.Caller.ID, Address: write.Payee, Payments: 1, LastPayment: write.Summary, LastPaidAt: tx.Now}).Error
}
