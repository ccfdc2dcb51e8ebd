package payments

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

const (
	sentAction     = "bankr_request.sent"
	finishedAction = "bankr_request.finished"
)

// Write is a write to a wallet, from its sending to its outcome. Its JSON is
// part of a sealed ticket, which servers of other releases read.
type Write struct {
	// ID is the resource of its audit events: its approval, or else its payment.
	ID string `json:"ID"`
	// PaymentID is empty from a release before payments. The migration gave that row the ID.
	PaymentID  string `json:"PaymentID,omitzero"`
	ApprovalID string `json:"ApprovalID"`
	RuleID     string `json:"RuleID,omitzero"`
	Path       string `json:"Path"`
	WalletID   string `json:"WalletID"`
	LeaseID    string `json:"LeaseID"`
	// Summary is what it does, and Payee whom it pays, if that is known.
	Summary string `json:"Words"`
	Payee   string `json:"Payee"`
}

// OneCallLease is the lease that was made for this write alone, if there is one.
func (w *Write) OneCallLease() string {
	if w == nil || w.ApprovalID == "" && w.RuleID == "" {
		return ""
	}
	return w.LeaseID
}

func (w *Write) paymentID() string { return cmp.Or(w.PaymentID, w.ID) }

func (a attempt) newWrite() *Write {
	write := &Write{PaymentID: core.NewID(), ApprovalID: a.approvalID, Path: a.Path, WalletID: a.WalletID, LeaseID: a.LeaseID, Summary: a.reading.Sentence}
	write.ID = cmp.Or(a.approvalID, write.PaymentID)
	if a.reading.Kind == models.EffectTransfer {
		write.Payee = models.FoldAddress(a.reading.Recipient())
	}
	return write
}

// payment is the row of a write that the transaction's agent is about to send.
func (w *Write) payment(tx *core.Tx) *models.Payment {
	return &models.Payment{
		ID: w.paymentID(), OrgID: tx.Caller.OrgID, AgentID: tx.Caller.ID, AgentName: tx.Caller.Name,
		WalletID: w.WalletID, LeaseID: w.LeaseID, Path: w.Path, EffectText: w.Summary, Recipient: w.Payee, ApprovalID: w.ApprovalID, RuleID: w.RuleID,
		WriteResult: models.WriteResult{Outcome: models.OutcomeUnknown}, CreatedAt: tx.Now,
	}
}

func (w *Write) event(action string, agent core.Caller, result models.WriteResult) core.Event {
	return core.Event{Action: action, ResourceType: string(models.BankrRequest), ResourceID: w.ID, Details: models.AuditDetails{
		Name: agent.Name, Method: http.MethodPost, Path: w.Path, WalletID: w.WalletID, LeaseID: w.LeaseID, ApprovalID: w.ApprovalID, RuleID: w.RuleID,
		PaymentID: w.paymentID(), Request: w.Summary, Outcome: result.Outcome, Status: result.AnswerStatus, TxHash: result.TxHash, Reason: result.Cause,
	}}
}

// recordSending is the one path of every write, whatever has allowed it.
// Nothing may be sent unless it has committed.
func (p *Payments) recordSending(ctx context.Context, a attempt) (*Write, error) {
	if err := p.core.Ration(a.Caller); err != nil {
		return nil, err
	}
	write := a.newWrite()
	for {
		// Making a key or waiting for a limit may have taken seconds.
		if err := a.Call.RecheckAccess(ctx); err != nil {
			return nil, err
		}
		err := p.core.Transact(ctx, a.Caller, func(tx *core.Tx) error { return p.commitSending(tx, a, write) })
		if err == nil {
			return write, nil
		}
		if !errors.Is(err, errRoomTaken) || p.timeLeft(a) <= 0 {
			return nil, err
		}
		if err := p.awaitRoom(ctx, a); err != nil {
			return nil, err
		}
	}
}

func (p *Payments) commitSending(tx *core.Tx, a attempt, write *Write) error {
	needed := models.AccessApprove
	if !a.onOwnKey() {
		needed = models.AccessFull
	}
	agent, err := lockWriter(tx, needed)
	if err != nil {
		return err
	}
	if err := a.checkRecipients(agent); err != nil {
		return err
	}
	live, err := lookup.Exists(access.LiveLeases(tx.DB, tx.Now).Where("id = ?", write.LeaseID))
	if err != nil {
		return err
	}
	if !live {
		return fault.New(fault.Conflict, "the lease ended before this request could be sent, so nothing was; send it again")
	}
	payment := write.payment(tx)
	payment.Effect, payment.Fingerprint, payment.Origin = a.reading.Effect, a.reading.Fingerprint, a.Origin
	if a.onOwnKey() {
		if err := p.useUp(tx, a, agent, payment); err != nil {
			return err
		}
	}
	if payment.SentBy, err = tokenMaker(tx); err != nil {
		return err
	}
	if err := p.takeRoom(tx, a); err != nil {
		return err
	}
	write.RuleID, payment.CreatedAt = payment.RuleID, tx.Now
	if err := tx.Create(payment).Error; err != nil {
		return err
	}
	return tx.Audit(write.event(sentAction, a.Caller, models.WriteResult{}))
}

// useUp takes what allows a payment below full access: its approval, or a part of its rule's day.
func (p *Payments) useUp(tx *core.Tx, a attempt, agent *models.Agent, payment *models.Payment) error {
	// A client that has left would never hear of it.
	if err := context.Cause(a.Call.Wanted()); err != nil {
		return err
	}
	if !a.byRule {
		approval, err := approvals.UseUp(tx, a.approvalID, a.FrozenRequest)
		if err == nil {
			payment.ApprovedBy = approval.DecidedByName
		}
		return err
	}
	covered, err := p.findCover(tx.DB, a, agent, tx.Now)
	payment.RuleID, payment.RuleAmount, payment.CountsUntil = covered.ruleID, covered.Leaves.Amount, &covered.CountsUntil
	return err
}

// tokenMaker is the email of the person whose proxy token the agent calls with, or empty.
func tokenMaker(tx *core.Tx) (string, error) {
	maker := tx.Caller.Maker
	if maker == nil || maker.UserID == "" {
		return "", nil
	}
	person, err := lookup.One[models.User](tx.Select("email").Where("id = ?", maker.UserID))
	if person == nil {
		return "", err
	}
	return person.Email, nil
}
