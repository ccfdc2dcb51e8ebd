package nodes

import (
	"cmp"
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
)

// Listed is a node with the replicas that are connected now, oldest first.
type Listed struct {
	models.ShroudNode
	Replicas []models.ShroudReplica
	// SeenAt is when any replica last spoke; nil if none has in a day.
	SeenAt *time.Time
	// RegisteredBy is an email. It is empty once that person is removed and the audit log has forgotten them.
	RegisteredBy string
	// RegistrarRemoved is set once that person is no longer a member. They may still have its join token.
	RegistrarRemoved bool
}

// Fleet is all of an organisation's nodes, by name.
type Fleet struct {
	Nodes           []Listed
	RequireAttested bool
	Issuer          string
}

// List returns the Fleet.
func (n *Nodes) List(ctx context.Context, caller core.Caller) (fleet Fleet, err error) {
	if fleet.RequireAttested, err = n.RequiresAttested(ctx, caller); err != nil {
		return fleet, err
	}
	var nodes []models.ShroudNode
	if err := caller.Own(n.core.Read(ctx)).Order("name, id").Find(&nodes).Error; err != nil {
		return fleet, err
	}
	fleet.Issuer = n.Issuer()
	fleet.Nodes, err = n.describe(ctx, nodes)
	return fleet, err
}

// describe returns every node, also with an error.
func (n *Nodes) describe(ctx context.Context, nodes []models.ShroudNode) (all []Listed, err error) {
	var ids []string
	for _, node := range nodes {
		ids = append(ids, node.ID)
	}
	replicas, err := access.Among(n.core.Read(ctx).Order("joined_at"), "node_id", ids, func(row models.ShroudReplica) string { return row.NodeID })
	registrars, registrarsErr := n.registrars(ctx, ids)
	for _, node := range nodes {
		by := registrars[node.ID]
		listed := Listed{ShroudNode: node, RegisteredBy: cmp.Or(by.Member, by.Logged), RegistrarRemoved: by.Member == ""}
		for _, replica := range replicas[node.ID] {
			if listed.SeenAt == nil || replica.SeenAt.After(*listed.SeenAt) {
				listed.SeenAt = &replica.SeenAt
			}
			if n.core.Now().Sub(replica.SeenAt) < models.ReplicaConnectedFor {
				listed.Replicas = append(listed.Replicas, replica)
			}
		}
		all = append(all, listed)
	}
	return all, cmp.Or(err, registrarsErr)
}

// registrar is who registered a node: by their email as a member, and by the one in the audit log.
type registrar struct{ NodeID, Member, Logged string }

func (n *Nodes) registrars(ctx context.Context, nodeIDs []string) (map[string]registrar, error) {
	var rows []registrar
	err := n.core.Read(ctx).Raw(`SELECT n.id AS node_id,
		COALESCE((SELECT email FROM users u WHERE u.org_id = n.org_id AND CAST(u.id AS text) = CAST(n.created_by AS text)), '') AS member,
		COALESCE((SELECT MAX(actor_name) FROM audit_events e
			WHERE e.org_id = n.org_id AND e.action = 'shroud_node.registered' AND e.resource_id = CAST(n.id AS text)), '') AS logged
		FROM shroud_nodes n WHERE n.id IN ?`, nodeIDs).Scan(&rows).Error
	byNode := map[string]registrar{}
	for _, row := range rows {
		byNode[row.NodeID] = row
	}
	return byNode, err
}

// RegisteredBy names the nodes that one person has registered.
func (f Fleet) RegisteredBy(userID string) (names []string) {
	for _, node := range f.Nodes {
		if node.CreatedBy == userID {
			names = append(names, node.Name)
		}
	}
	return names
}
