package payments

import (
	"cmp"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/payments/effect"
)

const (
	// warningLife is how long an unknown outcome, or a restore, is put before the reviewers of later writes.
	warningLife = 7 * 24 * time.Hour
	maxDoubts   = 3
)

// past is what an agent had done apart from one approval, by the time that counts for it.
type past struct {
	// twins is those of its approvals that have the same effect. Each query has the newest first.
	payments, approvals, twins *gorm.DB
	fingerprints               []string
	asOf, now                  time.Time
}

// addPast keeps a reviewer from paying twice, or from approving what a colleague has rejected.
func (r *Review) addPast(db *gorm.DB, approval *models.Approval, now time.Time) error {
	call := approvals.Call{FrozenRequest: approval.FrozenRequest, Fingerprint: r.Fingerprint}
	p := past{fingerprints: call.Fingerprints(), asOf: now, now: now}
	if !approval.Open(now) {
		p.asOf = *cmp.Or(approval.UsedAt, approval.DecidedAt, &approval.ExpiresAt)
	}
	p.payments = db.Model(&models.Payment{}).Where("agent_id = ? AND approval_id <> ? AND created_at <= ?", approval.AgentID, approval.ID, p.asOf).
		Order("created_at DESC").Session(lookup.NewSession)
	p.approvals = db.Omit("body").Where("agent_id = ? AND id <> ?", approval.AgentID, approval.ID).Order("decided_at DESC")
	p.twins = approvals.SameEffect(db, approval.AgentID, call).Where("id <> ? AND created_at <= ?", approval.ID, p.asOf).Session(lookup.NewSession)

	sent, err := r.warnOfSending(p)
	if err != nil {
		return err
	}
	if err := r.warnOfRejection(p, sent); err != nil {
		return err
	}
	if approval.Open(now) {
		if err := r.warnOfOpenTwin(p); err != nil {
			return err
		}
	}
	if err := r.warnOfDoubts(p, sent); err != nil {
		return err
	}
	if err := r.warnOfRestore(db, p.twins, approval); err != nil {
		return err
	}
	return r.addPayee(db, p, approval.AgentID)
}

// warnOfSending returns the last write with this effect that reached Bankr, of those that did not fail if there is one.
func (r *Review) warnOfSending(p past) (*models.Payment, error) {
	same := p.payments.Where("fingerprint IN ?", p.fingerprints).Session(lookup.NewSession)
	sent, err := lookup.One[models.Payment](same.Where("outcome IN ('succeeded', 'unknown')"))
	if sent == nil && err == nil {
		sent, err = lookup.One[models.Payment](same.Where("outcome = 'failed'"))
	}
	if sent == nil {
		return nil, err
	}
	r.Repeat = true
	rank, became := models.Caution, "it succeeded"
	switch state := sent.State(p.now); {
	case state == models.OutcomeUnderWay:
		rank, became = models.Danger, "Bankr is still working on it"
	case state == models.OutcomeUnknown:
		rank, became = models.Danger, "its outcome is unknown, so look at the wallet first"
	case state == models.OutcomeFailed:
		rank, became = models.Note, "it failed"
	case r.Kind == models.EffectMessage:
		rank = models.Note
	}
	r.Warnings.Add(rank, "A request with the same effect was sent at %s, and %s. This would send it again.", effect.Moment(sent.CreatedAt), became)
	return sent, nil
}

// warnOfRejection leaves out one that a later payment has overruled.
func (r *Review) warnOfRejection(p past, sent *models.Payment) error {
	const refusedBetween = "status IN ('rejected', 'cancelled') AND decided_by IS NOT NULL AND NOT voided AND decided_at > ? AND decided_at <= ?"
	overruledAt := time.Unix(0, 0).UTC()
	if sent != nil && sent.ApprovalID != "" {
		overruledAt = sent.CreatedAt
	}
	twin, err := lookup.One[models.Approval](p.twins.Where(refusedBetween, overruledAt, p.asOf))
	if err != nil {
		return err
	}
	if twin != nil {
		reason := "."
		if twin.DecisionReason != "" {
			reason = ": " + effect.Visible(twin.DecisionReason)
		}
		r.Repeat = true
		r.Warnings.Add(models.Danger, "A request with the same effect was %s%s", whoRefused(twin), reason)
		return nil
	}
	if r.Counterparty() == "" {
		return nil
	}
	// A little more or less, or a byte of padding, makes another effect.
	similar, err := lookup.One[models.Approval](p.approvals.Where(refusedBetween+" AND counterparty = ?", later(overruledAt, p.asOf.Add(-warningLife)), p.asOf, r.Counterparty()))
	if similar != nil {
		r.Warnings.Add(models.Caution, "Another request for the same address was %s: %s", whoRefused(similar), similar.EffectText)
	}
	return err
}

func later(a, b time.Time) time.Time { return slices.MaxFunc([]time.Time{a, b}, time.Time.Compare) }

func whoRefused(approval *models.Approval) string {
	verb := "rejected"
	if approval.Withdrawn() {
		verb = "withdrawn"
	}
	return verb + " by " + effect.Visible(approval.DecidedByName) + " at " + effect.Moment(*approval.DecidedAt)
}

func (r *Review) warnOfOpenTwin(p past) error {
	var twins []models.Approval
	if err := approvals.OpenAt(p.twins, p.now).Find(&twins).Error; err != nil {
		return err
	}
	r.Repeat = r.Repeat || len(twins) > 0
	if at := slices.IndexFunc(twins, func(twin models.Approval) bool { return twin.Usable(p.now) }); at >= 0 {
		r.Warnings.Add(models.Danger, "%s has approved another request with the same effect, which has yet to be sent. With this one too, it could happen twice.", effect.Visible(twins[at].DecidedByName))
	} else if len(twins) > 0 {
		r.Warnings.Add(models.Caution, "Another request with the same effect waits for a decision. If both are approved, it could happen twice.")
	}
	return nil
}

// warnOfDoubts is for any effect: an agent that tries again may change the amount.
func (r *Review) warnOfDoubts(p past, mentioned *models.Payment) error {
	recent := withState(p.payments.Where("created_at > ?", p.asOf.Add(-warningLife)), models.OutcomeUnknown, p.now)
	if mentioned != nil {
		recent = recent.Where("id <> ?", mentioned.ID)
	}
	var doubtful []models.Payment
	err := recent.Limit(maxDoubts).Find(&doubtful).Error
	for _, earlier := range doubtful {
		rank := models.Caution
		if r.Counterparty() != "" && r.Counterparty() == cmp.Or(earlier.Recipient, earlier.Effect.Counterparty()) {
			rank = models.Danger
		}
		r.Warnings.Add(rank, "Another write of this agent's was sent at %s, and its outcome is unknown, so look at the wallet first: %s", effect.Moment(earlier.CreatedAt), earlier.EffectText)
	}
	return err
}

func (r *Review) addPayee(db *gorm.DB, p past, agentID string) (err error) {
	address := models.FoldAddress(r.Recipient())
	if address == "" {
		return nil
	}
	var lookalike *models.Payee
	if r.Paid, lookalike, err = findPayee(db, agentID, address); err != nil || r.Paid != nil {
		return err
	}
	if lookalike != nil {
		r.Warnings.Add(models.Danger, "The recipient begins and ends like %s, which this agent has paid, but it is another address.", lookalike.Address)
	}
	r.MaybePaid, err = lookup.Exists(p.payments.Where("outcome = 'unknown' AND recipient = ?", address))
	return err
}

// findPayee returns an address's row if the agent has paid it, and otherwise any that could be mistaken for it.
func findPayee(db *gorm.DB, agentID, address string) (paid, lookalike *models.Payee, err error) {
	address = models.FoldAddress(address)
	payees := db.Where("agent_id = ?", agentID).Session(lookup.NewSession)
	if paid, err = lookup.One[models.Payee](payees.Where("address = ?", address)); err != nil || paid != nil {
		return paid, nil, err
	}
	// The ends of an address are all that most people compare.
	lookalike, err = lookup.One[models.Payee](payees.Where("address LIKE ?", address[:5]+"%"+address[len(address)-4:]))
	return nil, lookalike, err
}
