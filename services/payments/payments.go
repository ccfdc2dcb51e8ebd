// Package payments owns a write to a wallet, from the moment Shroud has read it
// to its outcome:
//
//   - authorize.go finds what allows the write, and recipients.go what forbids it.
//   - Package effect reads what it would do, with the tokens of package chain and tokens.go.
//   - by_rule.go lets it pass under a spending rule, which cover.go and package rule choose.
//     rules.go and rule_input.go are how admins keep those, and rule_suspension.go stops them.
//   - by_approval.go, approval.go and review.go put it before a person, where one has to decide.
//     void.go takes an approval back when things have changed.
//   - pace.go keeps it within Bankr's limit.
//   - key.go makes and ends the key of a write below full access.
//   - record.go commits it before it leaves.
//   - outcome.go reads Bankr's answer, and finish.go records it.
//   - list.go and doubts.go find it again.
//
// It owns payments, payees, spending_rules and known_tokens, and changes approvals and leases through their packages.
package payments

import (
	"sync"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/limit"
)

// Payments authorises and records writes.
type Payments struct {
	core      *core.Core
	approvals *approvals.Approvals
	leases    *leases.Leases
	exporter  lookup.Exporter[models.Payment]

	writesPerMinute int
	// waiting counts the writes that wait for Bankr's limit.
	waiting *limit.Gate
	// queued counts the writes that are in the lines, on their way to pass by rule.
	queued *limit.Gate
	lines  *limit.Lines
	// claims has a channel for each approval that a call on this server is about to use.
	claims     sync.Map
	unrecorded endings
}

// New makes the service, and teaches approvals about writes. Bankr takes writesPerMinute from one address.
func New(c *core.Core, a *approvals.Approvals, l *leases.Leases, writesPerMinute int) *Payments {
	p := &Payments{
		core: c, approvals: a, leases: l, writesPerMinute: writesPerMinute,
		waiting: limit.NewGate(maxWaitingWrites, "writes"),
		queued:  limit.NewGate(maxQueued, "payments"), lines: limit.NewLines(maxQueued),
		exporter: lookup.NewExporter(c, func(row *models.Payment) (time.Time, string) { return row.CreatedAt, row.ID }),
	}
	a.Register(models.BankrRequest, writeKind{p})
	return p
}

const writeToWallet = "write to the wallet"

// lockWriter judges the calling agent afresh, where the proxy's word may be a second old.
func lockWriter(tx *core.Tx, needed models.APIAccess) (*models.Agent, error) {
	agent, err := access.LockAgent(tx, tx.Caller.ID, writeToWallet)
	if err != nil {
		return nil, err
	}
	if !agent.BankrAPIAccess.AtLeast(needed) {
		return nil, core.Refuse(writeToWallet, "bankr_api_access has been lowered to %s for agent %q", agent.BankrAPIAccess, agent.Name)
	}
	return agent, access.RequireUnpaused(tx.DB, agent.OrgID, writeToWallet)
}

// DropWithAgent forgets an agent's rules and whom it has paid, when it is deleted.
func DropWithAgent(tx *core.Tx, agent *models.Agent) error {
	if err := tx.Where("agent_id = ?", agent.ID).Delete(&models.SpendingRule{}).Error; err != nil {
		return err
	}
	return tx.Where("agent_id = ?", agent.ID).Delete(&models.Payee{}).Error
}
