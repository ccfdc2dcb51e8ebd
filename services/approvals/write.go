package approvals

import (
	"cmp"
	"context"
	"net/http"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals/intent"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/rules"
)

// Write is a write to a wallet, from its sending to its outcome.
type Write struct {
	// ID is its approval's, or for an agent at full, one of its own.
	ID, ApprovalID          string
	Path, WalletID, LeaseID string
	// Words is what it does, and Payee whom it pays, if that is known.
	Words, Payee string
}

func (w *Write) event(action string, agent core.Caller, result models.WriteResult) core.Event {
	return core.Event{Action: action, ResourceType: "bankr_request", ResourceID: w.ID, Details: models.AuditDetails{
		Name: agent.Name, Method: http.MethodPost, Path: w.Path, WalletID: w.WalletID, LeaseID: w.LeaseID, ApprovalID: w.ApprovalID,
		Request: w.Words, Outcome: result.Outcome, Status: result.AnswerStatus, TxHash: result.TxHash,
	}}
}

// forTheLog leaves out whatever of the agent's words could be a secret.
func forTheLog(explained intent.Intent) string {
	const longest = 400
	words := strings.Fields(explained.Sentence)
	for i, word := range words {
		if bare := strings.TrimRight(word, ".,"); !shape.IsAddress(bare) && rules.Label(bare) != bare {
			words[i] = "…"
		}
	}
	if sentence := strings.Join(words, " "); len(sentence) <= longest {
		return sentence
	}
	return ""
}

// Send records that a write is about to leave on a lease's key, and uses up its
// approval, if it needs one. Nothing may be sent unless this has committed.
func (a *Approvals) Send(ctx context.Context, caller core.Caller, request models.HeldRequest, leaseID, approvalID string) (*Write, error) {
	write := &Write{ID: cmp.Or(approvalID, core.NewID()), ApprovalID: approvalID, Path: request.Path, WalletID: request.WalletID, LeaseID: leaseID}
	// An agent at full may send what cannot be explained.
	if explained, err := intent.Read(request.Path, []byte(request.Body)); err == nil {
		if write.Words = forTheLog(explained); explained.Pays && strings.Contains(write.Words, explained.Recipient) {
			write.Payee = models.FoldAddress(explained.Recipient)
		}
	}
	needed := models.AccessApprove
	if approvalID == "" {
		needed = models.AccessFull
	}
	if err := a.core.Ration(caller); err != nil {
		return nil, err
	}
	return write, a.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if _, err := lockWriter(tx, needed); err != nil {
			return err
		}
		if live, err := lookup.Exists(access.LiveLeases(tx.DB, tx.Now).Where("id = ?", leaseID)); err != nil {
			return err
		} else if !live {
			return fault.New(fault.Conflict, "the lease ended before this request could be sent, so nothing was; send it again")
		}
		if approvalID != "" {
			if err := useUp(tx, approvalID, request); err != nil {
				return err
			}
		}
		return tx.Audit(write.event("bankr_request.sent", caller, models.WriteResult{}))
	})
}

func useUp(tx *core.Tx, id string, request models.HeldRequest) error {
	approval, err := lookup.ByID[models.Approval](visibleApprovals(tx.Locked(), tx.Caller), "approval", id)
	if err != nil {
		return err
	}
	if tx.Tick(); !approval.Usable(tx.Now) || approval.HeldRequest != request {
		return fault.New(fault.Conflict, "approval %s ended before its request could be sent, so nothing was; send it again to ask anew", id)
	}
	approval.UsedAt, approval.Outcome = new(tx.Now), models.OutcomeUnknown
	return tx.Select("used_at", "outcome").Updates(approval).Error
}

// Finish records what became of a write that the transaction's caller sent.
func Finish(tx *core.Tx, write *Write, result models.WriteResult) error {
	if write.ApprovalID != "" {
		err := tx.Select("outcome", "answer_status", "tx_hash").Updates(&models.Approval{ID: write.ApprovalID, WriteResult: result}).Error
		if err != nil {
			return err
		}
	}
	if result.Outcome == models.OutcomeSucceeded && write.Payee != "" {
		again := append(clause.AssignmentColumns([]string{"last_payment", "last_paid_at"}), clause.Assignment{Column: clause.Column{Name: "payments"}, Value: gorm.Expr("payees.payments + 1")})
		err := tx.Clauses(clause.OnConflict{Columns: []clause.Column{{Name: "agent_id"}, {Name: "address"}}, DoUpdates: again}).
			Create(&models.Payee{AgentID: tx.Caller.ID, Address: write.Payee, Payments: 1, LastPayment: write.Words, LastPaidAt: tx.Now}).Error
		if err != nil {
			return err
		}
	}
	return tx.Audit(write.event("bankr_request.finished", tx.Caller, result))
}
