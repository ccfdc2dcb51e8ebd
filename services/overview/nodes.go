package overview

import (
	"context"
	"fmt"
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/proxy"
	"github.com/keyvend/keyvend/services/proxy/link"
)

const ruleAttested = "require_attested"

// The kinds of Item about a node that works now, and needs an upgrade.
const (
	NodeOutdated     Kind = "node_outdated"
	NodeOSSuperseded Kind = "node_os_superseded"
)

// Switches is what holds for all of an organisation's agents at once.
type Switches struct {
	Pause           models.Pause
	RequireAttested bool
}

// Switches is for any member, although only admins see the nodes themselves.
func (r *Reader) Switches(ctx context.Context, caller core.Caller) (Switches, error) {
	if err := r.core.Require(ctx, caller, models.RoleViewer, "see the organisation's status"); err != nil {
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

// agingNodes is for admins, since only they see the nodes.
func (r *Reader) agingNodes(ctx context.Context, caller core.Caller) ([]Item, error) {
	if !caller.Is(models.RoleAdmin) {
		return nil, nil
	}
	var nodes []struct {
		Name               string
		Oldest, Superseded int
	}
	err := r.core.Read(ctx).Table("shroud_nodes AS n").Joins("JOIN shroud_replicas AS r ON r.node_id = n.id").
		Select("n.name, COALESCE(MIN(NULLIF(r.link_version, 0)), 0) AS oldest, MAX(CASE WHEN r.os_superseded THEN 1 ELSE 0 END) AS superseded").
		Where("n.org_id = ? AND r.seen_at > ?", caller.OrgID, r.core.Now().Add(-models.ReplicaConnectedFor)).
		Group("n.id, n.name").Order("n.name, n.id").Scan(&nodes).Error
	var superseded, outdated []Item
	for _, node := range nodes {
		if node.Superseded > 0 {
			superseded = append(superseded, Item{Kind: NodeOSSuperseded, Message: fmt.Sprintf(
				"The Shroud node %s runs on a Confidential Space image that is no longer Google's latest. Once that image loses STABLE, the node is refused. Make its VM anew before then.", node.Name)})
		}
		if missing := link.MissingGuards(node.Oldest); missing != nil {
			outdated = append(outdated, Item{Kind: NodeOutdated, Message: fmt.Sprintf(
				"The Shroud node %s runs an older Keyvend, and lacks some guards. Upgrade it. A current node %s.", node.Name, strings.Join(missing, "; "))})
		}
	}
	superseded = shortened(superseded, int64(len(superseded)), "node runs on such an image", "nodes run on such an image")
	outdated = shortened(outdated, int64(len(outdated)), "node runs an older Keyvend", "nodes run an older Keyvend")
	return append(superseded, outdated...), err
}
