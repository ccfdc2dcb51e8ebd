package proxy

import (
	"cmp"
	"context"
	"errors"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/secret"
)

// Fix is what a person can do so that an agent can call.
type Fix string

const (
	FixResume       Fix = "resume"
	FixActivate     Fix = "activate"
	FixExpiry       Fix = "change_expiry"
	FixEnableShroud Fix = "enable_shroud"
	FixAutoLease    Fix = "enable_auto_lease"
	FixAllowLeasing Fix = "allow_leasing"
	FixBankr        Fix = "set_up_bankr"
	FixLimits       Fix = "change_limits"
	FixOrgBudget    Fix = "change_org_budget"
	FixNode         Fix = "set_up_node"
	// FixLeases is to revoke a lease, or take another.
	FixLeases    Fix = "change_leases"
	FixStaticKey Fix = "change_static_key"
)

// SourceAutoLease is a lease that Shroud would take for the call.
const SourceAutoLease models.KeySource = "auto_lease"

// Readiness is what Shroud would do with a call on the agent's own ocv_ key now.
type Readiness struct {
	CanCall bool
	Source  models.KeySource
	LeaseID string
	// OddKey is set for a static key that looks like none of Bankr's. Shroud sends it all the same.
	OddKey bool
	// Code names the obstacle, and Detail is the error that the agent would get.
	Code, Detail string
	// Rule is the one under which the call log would have that refusal.
	Rule string
	// Reason is a sentence for people, whether it can call or not.
	Reason string
	Fix    Fix
}

type obstacle struct {
	reason string
	fix    Fix
}

var obstacles = map[string]obstacle{
	"paused":                  {"The organisation is paused.", FixResume},
	"is_active":               {"It is deactivated.", FixActivate},
	"expires_at":              {"It has expired.", FixExpiry},
	"shroud_enabled":          {"Shroud is turned off for it.", FixEnableShroud},
	"require_attested":        {"The organisation requires an attested Shroud node, and has none.", FixNode},
	"no_lease":                {"It has no lease, and auto-lease is off.", FixAutoLease},
	"no_policy":               {"It has no lease, and is not allowed to take one.", FixAllowLeasing},
	"partner_key":             {"It has no lease, and the organisation has no Bankr partner key.", FixBankr},
	"partner_key_refused":     {"It has no lease, and Bankr has refused the organisation's partner key.", FixBankr},
	"wallet":                  {"It has no lease, and no wallet to take one from.", FixBankr},
	"wallet_not_lent":         {"It has no lease, and its wallet is not one that the organisation may use.", FixBankr},
	"lease_limit":             {"It cannot take a lease until one of its keys is revoked and confirmed dead.", FixLeases},
	"budget_usd":              {"Its lease's budget is spent.", FixLeases},
	"daily_budget_usd":        {"Its daily budget is spent.", FixLimits},
	"monthly_budget_usd":      {"Its monthly budget is spent.", FixLimits},
	"daily_token_budget":      {"Its daily tokens are used up.", FixLimits},
	"max_requests_per_minute": {"It has made all its requests for this minute.", FixLimits},
	"max_requests_per_day":    {"It has made all its requests for today.", FixLimits},
	"org_daily_budget_usd":    {"The organisation's daily budget is spent.", FixOrgBudget},
	"org_monthly_budget_usd":  {"The organisation's monthly budget is spent.", FixOrgBudget},
}

// Foresees reports whether Readiness would show that a refusal under this rule still holds.
func Foresees(rule string) bool { return obstacles[rule].fix != "" }

var sources = map[models.KeySource]string{
	models.SourceLease: "It calls with its lease's key.",
	models.SourceVault: "It calls with a vault's static key, which revoking does not stop.",
	SourceAutoLease:    "Shroud will take a lease at its next call.",
}

// Readiness runs Shroud's own admission for an agent that the caller may see,
// and stops short of taking a lease.
func (p *Proxy) Readiness(ctx context.Context, agent *models.Agent) (Readiness, error) {
	// Where it has an attested node, no Shroud would serve it better.
	attested, err := lookup.Exists(p.core.Read(ctx).Model(&models.ShroudNode{}).Where("org_id = ? AND attestation = ?", agent.OrgID, models.ConfidentialSpace))
	if err != nil {
		return Readiness{}, err
	}
	admitted, err := p.readAdmission(ctx, access.Itself(agent), backend.CallModel, Shroud{Attested: attested})
	if err == nil {
		err = admitted.checkNotUsedUp(secret.Value{}, p.core.Now())
	}
	if err != nil {
		return notReady(err, nil)
	}
	var obstacle *fault.Error
	if !admitted.hasBestKey() {
		if obstacle, err = p.parts.Leases.Obstacle(ctx, admitted.agent); err != nil {
			return Readiness{}, err
		}
	}
	key, err := p.chooseKey(admitted, secret.Value{}, func() (*chosenKey, error) {
		if obstacle != nil {
			return nil, obstacle
		}
		return &chosenKey{Key: backend.Key{Source: SourceAutoLease}}, nil
	})
	if err != nil {
		return notReady(err, obstacle)
	}
	odd := key.Source == models.SourceVault && !shape.LooksLikeAKey(key.Value)
	return Readiness{CanCall: true, Source: key.Source, LeaseID: key.LeaseID, OddKey: odd, Reason: sources[key.Source]}, nil
}

// notReady explains a refusal. leasing is why the agent could not lease, if that is so.
func notReady(cause error, leasing *fault.Error) (Readiness, error) {
	refusal, ok := errors.AsType[*fault.Error](cause)
	if !ok {
		return Readiness{}, cause
	}
	code := refusal.Rule
	// Turning auto-lease on is no fix while leasing would fail.
	if leasing != nil && (code == "no_lease" || code == "") {
		code = cmp.Or(leasing.Rule, "lease_limit")
		if leasing.Code == fault.Forbidden {
			code = cmp.Or(leasing.Rule, "no_policy")
		}
	}
	reason := cmp.Or(obstacles[code].reason, "Its access has just changed.")
	return Readiness{Code: code, Detail: refusal.Message, Rule: refusal.Rule, Reason: reason, Fix: obstacles[code].fix}, nil
}
