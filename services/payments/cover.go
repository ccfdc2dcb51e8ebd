package payments

import (
	"cmp"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/payments/effect"
	"github.com/keyvend/keyvend/services/payments/rule"
)

// uncovered is why no spending rule covers a write, which then goes to a person.
type uncovered string

func (u uncovered) Error() string { return "no spending rule covered it, because " + string(u) }

// errTwinOut holds a write back until it is known how one with the same effect has
// ended. Otherwise a client that gave up and tried again would pay twice.
var errTwinOut = fault.New(fault.RateLimited, "a write with the same effect is still under way, so this one was not sent and used nothing up; "+
	"send it again only if you mean to pay again").RetryIn(queueRetry).Under(ruleQueue)

// cover is the rule that allows a write, and what the write takes of it.
type cover struct {
	ruleID string
	rule.Write
}

// findCover fails with uncovered or errTwinOut. Its answer is final only under the agent's lock.
func (p *Payments) findCover(db *gorm.DB, a attempt, agent *models.Agent, now time.Time) (cover, error) {
	rules, err := p.standings(db, agent, now)
	if err != nil {
		return cover{}, err
	}
	if len(rules) == 0 {
		return cover{}, uncovered(rule.NoRules)
	}
	write, whyNot := rule.Read(a.Path, a.reading, now)
	if whyNot != "" {
		return cover{}, uncovered(whyNot)
	}
	chosen, whyNot := rule.Choose(rules, write)
	if chosen == nil {
		return cover{}, uncovered(whyNot)
	}
	if chosen.WalletID != a.WalletID {
		return cover{}, uncovered("it is for another wallet than its rule")
	}
	if err := checkTokenMaker(db, a.Caller); err != nil {
		return cover{}, err
	}
	if write.Buys == nil && !chosen.Payees.Names(write.Leaves.To) {
		if err := checkLookalike(db, agent.ID, write.Leaves.To); err != nil {
			return cover{}, err
		}
	}
	return cover{chosen.ID, write}, checkRepeat(db, a, now)
}

// standings returns an agent's rules, oldest first.
func (p *Payments) standings(db *gorm.DB, agent *models.Agent, now time.Time) ([]rule.Standing, error) {
	var rules []models.SpendingRule
	if err := db.Where("agent_id = ?", agent.ID).Order("created_at, id").Find(&rules).Error; err != nil || len(rules) == 0 {
		return nil, err
	}
	walletID, err := p.leases.WalletIfAny(db, agent)
	if err != nil {
		return nil, err
	}
	standings, ids := make([]rule.Standing, len(rules)), make([]string, len(rules))
	for i := range rules {
		standings[i] = rule.Standing{SpendingRule: rules[i], Status: rule.StatusOf(&rules[i], agent, walletID, now)}
		ids[i] = rules[i].ID
	}
	var counted []models.Payment
	err = db.Select("rule_id", "rule_amount", "counts_until").Where("rule_id IN ? AND counts_until > ?", ids, now).Order("counts_until").Find(&counted).Error
	for _, payment := range counted {
		standing := &standings[slices.Index(ids, payment.RuleID)]
		standing.Counted = append(standing.Counted, payment)
	}
	return standings, err
}

// checkTokenMaker keeps a person who could not approve a payment from making one under the agent's rule.
func checkTokenMaker(db *gorm.DB, caller core.Caller) error {
	const byMember = uncovered("it came with a proxy token that a member made")
	switch {
	case caller.ProxyLeaseID == "", caller.Maker != nil && caller.Maker.UserID == "":
		return nil
	case caller.Maker == nil:
		// It is from a release that recorded no maker.
		return byMember
	}
	maker, err := lookup.One[models.User](db.Select("role").Where("id = ?", caller.Maker.UserID))
	if err != nil {
		return err
	}
	if maker == nil || !maker.Role.AtLeast(models.RoleAdmin) {
		return byMember
	}
	if protected, err := access.FundsProtected(db, caller.OrgID); err != nil || !protected || caller.Maker.Confirmed {
		return err
	}
	return uncovered("it came with a proxy token that an admin made without a confirmation")
}

func checkLookalike(db *gorm.DB, agentID, address string) error {
	_, lookalike, err := findPayee(db, agentID, address)
	if lookalike != nil {
		return uncovered("its recipient begins and ends like " + lookalike.Address + ", which this agent has paid, but is another address")
	}
	return err
}

// checkRepeat lets the same be paid again only if the agent has clearly heard how each earlier try ended.
func checkRepeat(db *gorm.DB, a attempt, now time.Time) error {
	const same = "a write with the same effect "
	since := now.Add(-rule.Day)
	var asked []models.Approval
	err := approvals.SameEffect(db, a.Caller.ID, a.call()).
		Where("(status = 'pending' AND expires_at > ? OR status IN ('rejected', 'cancelled') AND decided_at > ?)", now, since).Find(&asked).Error
	if err != nil {
		return err
	}
	for _, approval := range asked {
		switch {
		case approval.Status == models.ApprovalPending:
			if moot, err := isMoot(db, a, approval.ID, now); err != nil || !moot {
				return cmp.Or(err, error(uncovered(same+"waits for a person")))
			}
		case approval.Status == models.ApprovalRejected, approval.Withdrawn():
			return uncovered(same + "was rejected in the last 24 hours")
		case approval.DecisionReason == models.RestoredReason:
			return uncovered(same + "was open in a backup that has been restored, and may have been sent")
		}
	}

	var doubtful []models.Payment
	err = db.Select("outcome", "client_left", "created_at", "finished_at").Where("agent_id = ? AND fingerprint = ? AND created_at > ?", a.Caller.ID, a.reading.Fingerprint, since).
		Where("(outcome = 'unknown' OR client_left AND outcome <> 'not_sent')").Find(&doubtful).Error
	for _, payment := range doubtful {
		switch payment.State(now) {
		case models.OutcomeUnderWay:
			err = errTwinOut
		case models.OutcomeUnknown:
			return uncovered(same + "was sent in the last 24 hours, and its outcome is unknown")
		default:
			return uncovered(same + "was answered in the last 24 hours after its client had left, so this may be a second try at it")
		}
	}
	return err
}

// isMoot reports whether an approval is for a signature that has expired, which can pay nobody.
// An x402 client asks anew with each try, so such requests would otherwise keep it from its rule for good.
func isMoot(db *gorm.DB, a attempt, approvalID string, now time.Time) (bool, error) {
	if !a.reading.Authorization {
		return false, nil
	}
	approval, err := lookup.ByID[models.Approval](db, "approval", approvalID)
	if err != nil {
		return false, err
	}
	asked, err := effect.Read(approval.Path, []byte(approval.Body), nil)
	return err == nil && models.Passed(asked.ValidUntil, now), nil
}

// settleCount corrects what a payment takes of its rule, now that its outcome is known.
func settleCount(payment *models.Payment, now time.Time) {
	switch {
	case payment.CountsUntil == nil:
	case payment.Outcome == models.OutcomeNotSent:
		payment.RuleAmount, payment.CountsUntil = "", nil
	case payment.Outcome == models.OutcomeFailed:
		// It is still one of the day's payments, since a revert costs its fee.
		payment.RuleAmount = ""
	default:
		// Bankr may have carried it out only now.
		payment.CountsUntil = new(later(*payment.CountsUntil, now.Add(rule.Day)))
	}
}
