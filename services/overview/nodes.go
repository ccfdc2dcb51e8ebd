package overview

import (
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/proxy"
)

const ruleAttested = "require_attested"

// Switches is what holds for all of an organisation's agents at once.
type Switches struct {
	Pause           models.Pause
	RequireAttested bool
}

// Switches is for any member, although only admins see the nodes themselves.
func (r *Reader) Switches(ctx context.Context, caller core.Caller) (Switches, error) {
	if err := r.core.Require(ctx, caller, models.RoleMember, "see the organisation's status"); err != nil {
		return Switches{}, err
	}
	org, err := lookup.Organization(r.core.Read(ctx), caller.OrgID)
	return Switches{org.Pause, org.RequireAttested}, err
}

// nodeNeed says whether attested nodes are required, and if so whether none is connected.
func (r *Reader) nodeNeed(ctx context.Context, orgID string) (required, unmet bool, err error) {
	db := r.core.Read(ctx)
	org, err := lookup.Organization(db.Select("require_attested"), orgID)
	if err != nil || !org.RequireAttested {
		return false, false, err
	}
	attested := db.Model(&models.ShroudNode{}).Select("id").Where("org_id = ? AND attestation = ?", orgID, models.ConfidentialSpace)
	connected, err := lookup.Exists(db.Model(&models.ShroudReplica{}).Where("node_id IN (?) AND seen_at > ?", attested, r.core.Now().Add(-models.ReplicaConnectedFor)))
	return true, !connected, err
}

func (r *Reader) missingNode(ctx context.Context, caller core.Caller) ([]Item, error) {
	if _, unmet, err := r.nodeNeed(ctx, caller.OrgID); err != nil || !unmet {
		return nil, err
	}
	return []Item{{Kind: NoAttestedNode, Fix: proxy.FixNode, Message: "Attested Shroud nodes are required, and none is connected, so every agent's calls are refused."}}, nil
}
