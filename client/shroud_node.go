package client

import (
	"context"
	"net/http"
	"net/url"
	"time"
)

// How a Shroud node proves itself.
const (
	AttestationConfidentialSpace = "confidential_space"
	// AttestationNone has only a join token, which says nothing of what the node runs.
	AttestationNone = "none"
)

// ShroudNodeSpec registers a node. With AttestationNone it takes no images and no project.
type ShroudNodeSpec struct {
	Name string `json:"name"`
	// Attestation is AttestationConfidentialSpace if it is empty.
	Attestation  string   `json:"attestation,omitempty"`
	ImageDigests []string `json:"image_digests,omitzero"`
	GCPProjectID string   `json:"gcp_project_id,omitempty"`
	// OwnAddress says that it reaches Bankr from another address than the server.
	// Its calls then take nothing of the server's allowance.
	OwnAddress bool `json:"own_address,omitempty"`
}

// ShroudNodePatch is all of a node that can be changed.
type ShroudNodePatch struct {
	OwnAddress *bool `json:"own_address,omitempty"`
}

// ShroudNode is a registered node, which any number of replicas may run as.
type ShroudNode struct {
	ID string `json:"id"`
	ShroudNodeSpec
	// Attested says how it is registered, whether or not it has joined.
	Attested bool `json:"attested"`
	// Replicas are those that are connected now.
	Replicas   []ShroudReplica `json:"replicas"`
	LastSeenAt *time.Time      `json:"last_seen_at"`
	CreatedBy  string          `json:"created_by"`
	// CreatorRemoved is set once that person is no longer a member. They may still have the join token.
	CreatorRemoved bool      `json:"creator_removed,omitempty"`
	CreatedByEmail string    `json:"created_by_email,omitempty"`
	CreatedAt      time.Time `json:"created_at"`
	// VaultURL is the server's address, which is the node's KEYVEND_URL. Only registering gives it.
	VaultURL string `json:"vault_url,omitempty"`
	// JoinToken is shown once, when an unattested node is registered.
	JoinToken string `json:"join_token,omitempty"`
}

// ShroudReplica is one process that has joined.
type ShroudReplica struct {
	ID string `json:"id"`
	// These two are from its evidence.
	ImageDigest string    `json:"image_digest,omitempty"`
	Hardware    string    `json:"hwmodel,omitempty"`
	EndsTLS     bool      `json:"ends_tls"`
	IPAddress   string    `json:"ip_address"`
	JoinedAt    time.Time `json:"joined_at"`
	RenewedAt   time.Time `json:"renewed_at"`
	// Outdated is set if it runs an older Keyvend, which lacks some guards. Status names them.
	Outdated bool `json:"outdated"`
	// OSSuperseded is set if Google has a newer Confidential Space image, so that this one will lose STABLE.
	OSSuperseded bool `json:"os_superseded"`
}

// ShroudSettings is an organisation's rule for its Shrouds.
type ShroudSettings struct {
	// RequireAttested makes the server's own Shroud, and unattested nodes, refuse its agents.
	RequireAttested bool `json:"require_attested"`
}

// ShroudNodeList is all of an organisation's nodes, by name.
type ShroudNodeList struct {
	Nodes []ShroudNode `json:"nodes"`
	ShroudSettings
	// Issuer is whose word the server takes on what a node runs.
	Issuer string `json:"attestation_issuer"`
}

// Attestation is what a Shroud says of itself. Only IdentityToken proves anything, once it is checked.
type Attestation struct {
	Attested bool `json:"attested"`
	// Level is none, identity (a token, but from no production TEE) or confidential.
	Level         string              `json:"attestation_level"`
	ImageHash     string              `json:"image_hash"`
	IdentityToken string              `json:"identity_token"`
	Claims        *ConfidentialClaims `json:"confidential_claims"`
	Verification  Verification        `json:"verification"`
	// A node's token vouches for these.
	VaultURL string `json:"vault_url,omitempty"`
	NodeID   string `json:"node_id,omitempty"`
	TLSKey   string `json:"tls_key_sha256,omitempty"`
	Nonce    string `json:"nonce,omitempty"`
}

// ConfidentialClaims repeats some claims of the token.
type ConfidentialClaims struct {
	SecureBoot bool   `json:"secboot"`
	Hardware   string `json:"hwmodel"`
	// InstanceConfidentiality is 1 on a production TEE, and else 0.
	InstanceConfidentiality int    `json:"instance_confidentiality"`
	Software                string `json:"sw_name"`
}

// Verification says how to check the token.
type Verification struct {
	Steps            []string `json:"steps"`
	GoogleCertsURL   string   `json:"google_certs_url"`
	ExpectedAudience string   `json:"expected_audience"`
}

// RegisterShroudNode allows a node to join.
func (c *Client) RegisterShroudNode(ctx context.Context, spec ShroudNodeSpec) (*ShroudNode, error) {
	return call[ShroudNode](ctx, c, http.MethodPost, "/v1/org/shroud-nodes", spec)
}

// ListShroudNodes returns the nodes, and the organisation's ShroudSettings.
func (c *Client) ListShroudNodes(ctx context.Context) (*ShroudNodeList, error) {
	return call[ShroudNodeList](ctx, c, http.MethodGet, "/v1/org/shroud-nodes", nil)
}

// UpdateShroudNode changes a node, also while it runs.
func (c *Client) UpdateShroudNode(ctx context.Context, nodeID string, patch ShroudNodePatch) (*ShroudNode, error) {
	return call[ShroudNode](ctx, c, http.MethodPatch, route("/v1/org/shroud-nodes/%s", nodeID), patch)
}

// DeleteShroudNode removes a node, and ends its sessions.
func (c *Client) DeleteShroudNode(ctx context.Context, nodeID string) error {
	return c.delete(ctx, route("/v1/org/shroud-nodes/%s", nodeID))
}

// SetShroudSettings replaces the organisation's ShroudSettings.
func (c *Client) SetShroudSettings(ctx context.Context, settings ShroudSettings) (*ShroudSettings, error) {
	return call[ShroudSettings](ctx, c, http.MethodPut, "/v1/org/shroud-settings", settings)
}

// Attestation asks the server at BaseURL, which may be a node, for its evidence.
// It sends no credential and checks nothing; `keyvend shroud verify` does.
func (c *Client) Attestation(ctx context.Context, nonce string) (*Attestation, error) {
	return send[Attestation](ctx, c, request{method: http.MethodGet, path: "/v1/shroud/attestation?nonce=" + url.QueryEscape(nonce), public: true})
}
