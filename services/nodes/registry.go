package nodes

import (
	"cmp"
	"context"
	"regexp"
	"strconv"
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/attest"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// JoinTokenPrefix begins every join token.
const JoinTokenPrefix = "kvj_"

// Input registers a node.
type Input struct {
	Name string `json:"name"`
	// Attestation is confidential_space unless it is none.
	Attestation  models.Attestation `json:"attestation"`
	ImageDigests []string           `json:"image_digests"`
	GCPProjectID string             `json:"gcp_project_id"`
	OwnAddress   bool               `json:"own_address"`
}

// An old project's id may begin with its domain.
var projectShape = regexp.MustCompile(`^([a-z0-9.-]{1,100}:)?[a-z][a-z0-9-]{0,62}$`)

func (in Input) clean() (node models.ShroudNode, err error) {
	if node.Name, err = input.Name("name", in.Name); err != nil {
		return node, err
	}
	if node.Attestation, err = input.Choice("attestation", cmp.Or(in.Attestation, models.ConfidentialSpace), models.ConfidentialSpace, models.Unattested); err != nil {
		return node, err
	}
	node.OwnAddress = in.OwnAddress
	node.GCPProjectID = strings.ToLower(strings.TrimSpace(in.GCPProjectID))
	switch {
	case !node.Attested() && (len(in.ImageDigests) > 0 || node.GCPProjectID != ""):
		return node, fault.New(fault.Invalid, "for an unattested node, nothing would check %s or %s; leave them out", fault.Field("image_digests"), fault.Field("gcp_project_id"))
	case !node.Attested():
		return node, nil
	case len(in.ImageDigests) == 0:
		return node, fault.New(fault.Invalid, "%s must list at least one image that the node may run; for a node with no TEE, %s", fault.Field("image_digests"), fault.ChooseUnattested)
	case !projectShape.MatchString(node.GCPProjectID):
		return node, fault.New(fault.Invalid, "%s must be the id of the Google Cloud project that runs the node, not its number; anyone can run a public image", fault.Field("gcp_project_id"))
	}
	node.ImageDigests, err = input.List("image_digests", in.ImageDigests, maxDigests, func(field, text string) (string, error) {
		digest, ok := attest.CleanDigest(text)
		if !ok {
			return "", fault.New(fault.Invalid, "each of %s must be sha256: and 64 hex digits; a tag will not do", fault.Field(field))
		}
		return digest, nil
	})
	return node, err
}

func nodeEvent(action string, node *models.ShroudNode) core.Event {
	return core.Event{Action: action, OrgID: node.OrgID, ResourceType: "shroud_node", ResourceID: node.ID,
		Details: models.AuditDetails{Name: node.Name, Attestation: node.Attestation, ImageDigests: node.ImageDigests}}
}

// Register also returns an unattested node's join token, which cannot be shown again.
func (n *Nodes) Register(ctx context.Context, caller core.Caller, in Input) (_ *models.ShroudNode, joinToken secret.Value, err error) {
	if err := n.core.Require(ctx, caller, models.RoleAdmin, "register Shroud nodes"); err != nil {
		return nil, joinToken, err
	}
	node, err := in.clean()
	if err != nil {
		return nil, joinToken, err
	}
	node.Salt = keyring.RandomHex(32)
	node.ID = keyring.NodeID(n.config.Voucher.PublicKey(), node.Salt)
	if !node.Attested() {
		joinToken = keyring.NewKey(JoinTokenPrefix)
		node.JoinKey = keyring.JoinKey(joinToken)
	}
	return &node, joinToken, n.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if err := lookup.AtMost(caller.Own(tx.Model(&models.ShroudNode{})), maxNodes, "Shroud nodes"); err != nil {
			return err
		}
		if err := access.GuardFunds(tx, "registering a Shroud node"); err != nil {
			return err
		}
		node.OrgID = caller.OrgID
		node.CreatedBy = caller.ID
		node.CreatedAt = tx.Now
		if err := tx.Create(&node).Error; err != nil {
			return err
		}
		registered := nodeEvent("shroud_node.registered", &node)
		if node.OwnAddress {
			registered.Details.Changes = ownAddressChange(true)
		}
		return tx.Audit(registered)
	})
}

func ownAddressChange(now bool) []models.Change {
	return []models.Change{{Field: "own_address", Old: strconv.FormatBool(!now), New: strconv.FormatBool(now)}}
}

// Patch is all of a node that can be changed.
type Patch struct {
	OwnAddress *bool `json:"own_address"`
}

// Update holds from the node's next message on.
func (n *Nodes) Update(ctx context.Context, caller core.Caller, id string, in Patch) (*Listed, error) {
	if err := n.core.Require(ctx, caller, models.RoleAdmin, "change Shroud nodes"); err != nil {
		return nil, err
	}
	var node *models.ShroudNode
	err := n.core.Transact(ctx, caller, func(tx *core.Tx) (err error) {
		node, err = lookup.ByID[models.ShroudNode](caller.Own(tx.Locked()), "Shroud node", id)
		switch {
		case err != nil:
			return err
		case in.OwnAddress == nil:
			return fault.New(fault.Invalid, "%s is required, as true or false", fault.Field("own_address"))
		case *in.OwnAddress == node.OwnAddress:
			return nil
		}
		node.OwnAddress = *in.OwnAddress
		if err := tx.Select("own_address").Updates(node).Error; err != nil {
			return err
		}
		updated := nodeEvent("shroud_node.updated", node)
		updated.Details = models.AuditDetails{Name: node.Name, Changed: []string{"own_address"}, Changes: ownAddressChange(node.OwnAddress)}
		return tx.Audit(updated)
	})
	if err != nil {
		return nil, err
	}
	listed, err := n.describe(ctx, []models.ShroudNode{*node})
	return &listed[0], err
}

// Delete removes a node. Its replicas' next messages are refused.
func (n *Nodes) Delete(ctx context.Context, caller core.Caller, id string) error {
	ctx = caller.Stopping(ctx)
	if err := n.core.Require(ctx, caller, models.RoleAdmin, "delete Shroud nodes"); err != nil {
		return err
	}
	return n.core.Transact(ctx, caller, func(tx *core.Tx) error {
		node, err := lookup.ByID[models.ShroudNode](caller.Own(tx.Locked()), "Shroud node", id)
		if err != nil {
			return err
		}
		if err := cmp.Or(tx.Where("node_id = ?", node.ID).Delete(&models.ShroudReplica{}).Error, tx.Delete(node).Error); err != nil {
			return err
		}
		tx.Changed(node.OrgID)
		return tx.Audit(nodeEvent("shroud_node.deleted", node))
	})
}

// Settings is an organisation's rule for its Shrouds.
type Settings struct {
	RequireAttested *bool `json:"require_attested"`
}

// RequiresAttested tells an admin what Configure has set.
func (n *Nodes) RequiresAttested(ctx context.Context, caller core.Caller) (bool, error) {
	if err := n.core.Require(ctx, caller, models.RoleAdmin, "list Shroud nodes"); err != nil {
		return false, err
	}
	org, err := lookup.Organization(n.core.Read(ctx).Select("require_attested"), caller.OrgID)
	return err == nil && org.RequireAttested, err
}

// Configure sets whether the server's own Shroud and unattested nodes refuse the organisation's agents.
func (n *Nodes) Configure(ctx context.Context, caller core.Caller, in Settings) error {
	if err := n.core.Require(ctx, caller, models.RoleAdmin, "change which Shrouds may serve"); err != nil {
		return err
	}
	if in.RequireAttested == nil {
		return fault.New(fault.Invalid, "%s is required, as true or false", fault.Field("require_attested"))
	}
	wanted := *in.RequireAttested
	return n.core.Transact(ctx, caller, func(tx *core.Tx) error {
		changed := tx.Model(&models.Organization{}).Where("id = ? AND require_attested <> ?", caller.OrgID, wanted).Update("require_attested", wanted)
		if changed.Error != nil || changed.RowsAffected == 0 {
			return changed.Error
		}
		if !wanted {
			if err := access.GuardFunds(tx, "letting unattested Shrouds serve"); err != nil {
				return err
			}
		}
		tx.Changed(caller.OrgID)
		change := models.Change{Field: "require_attested", Old: strconv.FormatBool(!wanted), New: strconv.FormatBool(wanted)}
		return tx.Audit(core.Event{Action: "shroud_settings.updated", ResourceType: "organization", ResourceID: caller.OrgID,
			Details: models.AuditDetails{Changed: []string{change.Field}, Changes: []models.Change{change}}})
	})
}
