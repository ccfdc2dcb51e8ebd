package overview

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/proxy"
)

// Readiness is whether an agent can call, and how its latest calls went.
type Readiness struct {
	// RequireAttested is set where only an attested node will serve it.
	RequireAttested bool
	proxy.Readiness
	// Untried is set if it would call with a static key that Bankr has not yet accepted from it.
	Untried bool
	// Failing is set if its latest calls failed within the hour, for a cause that may still hold.
	Failing *models.FailingAgent
	// SilentSince is when its key was rotated, if no call has come since.
	SilentSince *time.Time
}

// Stopped reports whether it is paused, deactivated or expired.
func (r Readiness) Stopped() bool {
	return slices.Contains([]proxy.Fix{proxy.FixResume, proxy.FixActivate, proxy.FixExpiry}, r.Fix)
}

// FailsAtTheWallet reports whether its calls to the Agent or Wallet API fail for a cause of their
// own. Whether it has a key for the LLM gateway, which is what CanCall says, is then beside the point.
func (r Readiness) FailsAtTheWallet() bool {
	shutOut := r.Stopped() || r.Fix == proxy.FixEnableShroud || r.Fix == proxy.FixNode
	return !shutOut && r.Failing != nil && models.OnBankrAPI(r.Failing.Route) && !proxy.Foresees(r.Failing.Rule)
}

// NoCallSinceRotation is all that Keyvend can say of an agent whose client has the old key.
const NoCallSinceRotation = "No call has come since its key was rotated. A client that still has the old key gets 401, so give it the new one."

// KeyRotated reports whether that is the only sign of trouble.
func (r Readiness) KeyRotated() bool { return r.SilentSince != nil && r.CanCall && r.Failing == nil }

// Why is a sentence for people on why the agent cannot call, or else why its calls fail.
func (r Readiness) Why() string {
	if r.KeyRotated() {
		return NoCallSinceRotation
	}
	if r.Failing == nil || !r.CanCall && !r.FailsAtTheWallet() {
		return r.Reason
	}
	return r.whyItFailed()
}

// stillRefused reports whether its next call would be refused as its last one was.
func (r Readiness) stillRefused() bool { return r.Rule != "" && r.Failing.Rule == r.Rule }

// whyItFailed takes a Readiness that is Failing.
func (r Readiness) whyItFailed() string {
	if r.stillRefused() {
		return r.Reason
	}
	reason := cmp.Or(r.Failing.Reason, "no reason is known")
	return cmp.Or(requestRefusals[r.Failing.Rule].why, strings.ToUpper(reason[:1])+reason[1:]+".")
}

// Readiness covers some agents that the caller has listed, by id.
func (r *Reader) Readiness(ctx context.Context, caller core.Caller, agents []models.Agent) (map[string]Readiness, error) {
	agents = slices.DeleteFunc(slices.Clone(agents), func(a models.Agent) bool { return a.OrgID != caller.OrgID || caller.IsAgent() && a.ID != caller.ID })
	ids := make([]string, len(agents))
	for i := range agents {
		ids[i] = agents[i].ID
	}
	failing, err := r.unmendedFailures(ctx, caller, ids)
	if err != nil {
		return nil, err
	}
	rotated, err := r.unansweredRotations(ctx, caller, ids)
	if err != nil {
		return nil, err
	}
	nodeRequired, nodeMissing, err := r.nodeNeed(ctx, caller.OrgID)
	if err != nil {
		return nil, err
	}
	byAgent := map[string]Readiness{}
	for i := range agents {
		ready := Readiness{RequireAttested: nodeRequired, SilentSince: rotated[agents[i].ID]}
		if ready.Readiness, err = r.proxy.Readiness(ctx, &agents[i]); err != nil {
			return nil, err
		}
		if err := r.doubtStaticKey(ctx, &agents[i], &ready); err != nil {
			return nil, err
		}
		if ready.CanCall && nodeMissing {
			ready.Readiness = proxy.Readiness{Code: ruleAttested, Fix: proxy.FixNode, Reason: "The organisation requires an attested Shroud node, and none is connected."}
		}
		if failure := failing[agents[i].ID]; failure != nil && ready.mayRefuseAgain(failure.Rule) {
			ready.Failing = failure
		}
		byAgent[agents[i].ID] = ready
	}
	return byAgent, nil
}

// mayRefuseAgain is false where admission shows that a refusal has passed, also if another now stands in its place.
func (r Readiness) mayRefuseAgain(rule string) bool {
	// Admission cannot foresee which Shroud an agent will call.
	return !proxy.Foresees(rule) || rule == r.Rule || rule == ruleAttested && r.RequireAttested
}

// AgentReadiness is Readiness for one agent, which may ask about itself.
func (r *Reader) AgentReadiness(ctx context.Context, caller core.Caller, id string) (*models.Agent, Readiness, error) {
	agent, err := access.ReadAgent(ctx, r.core, caller, id, "see whether an agent can call")
	if err != nil {
		return nil, Readiness{}, err
	}
	byAgent, err := r.Readiness(ctx, caller, []models.Agent{*agent})
	return agent, byAgent[agent.ID], err
}
