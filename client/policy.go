package client

import (
	"context"
	"net/http"
	"time"
)

// PolicySpec is what a policy allows, and to whom.
type PolicySpec struct {
	VaultID string `json:"vault_id"`
	// PrincipalType is "agent" or "user".
	PrincipalType     string `json:"principal_type"`
	PrincipalID       string `json:"principal_id"`
	SecretPathPattern string `json:"secret_path_pattern"`
	// Permissions holds "read", "write" or "delete".
	Permissions []string   `json:"permissions"`
	ExpiresAt   *time.Time `json:"expires_at"`
	// IdempotencyKey makes a repeat of CreatePolicy return the same policy.
	IdempotencyKey string `json:"-"`
}

// LeasingPolicy is the least that lets an agent lease. The vault is AgentKeysVault's.
func LeasingPolicy(vaultID, agentID string) PolicySpec {
	return PolicySpec{VaultID: vaultID, PrincipalType: "agent", PrincipalID: agentID,
		SecretPathPattern: "agents/" + agentID + "/bankr/*", Permissions: []string{"write"}}
}

// Policy is a stored PolicySpec.
type Policy struct {
	ID string `json:"id"`
	PolicySpec
	// Only ListPolicies sets the names. A person's is an email.
	VaultName     string `json:"vault_name,omitempty"`
	PrincipalName string `json:"principal_name,omitempty"`
	// NoEffect says why a listed policy allows nothing, or nothing that another does not.
	NoEffect  string    `json:"no_effect,omitempty"`
	CreatedBy string    `json:"created_by"`
	CreatedAt time.Time `json:"created_at"`
}

// PolicyFields sets a policy's fields. A nil one stays as it is.
type PolicyFields struct {
	Permissions []string  `json:"permissions,omitzero"`
	ExpiresAt   *Deadline `json:"expires_at,omitempty"`
}

// PolicyList is a page of policies, oldest first.
type PolicyList struct {
	Policies []Policy `json:"policies"`
	HasMore  bool     `json:"has_more"`
}

// CreatePolicy adds a policy to the vault that it names.
func (c *Client) CreatePolicy(ctx context.Context, spec PolicySpec) (*Policy, error) {
	r := request{method: http.MethodPost, path: route("/v1/vaults/%s/policies", spec.VaultID), body: spec}
	return send[Policy](ctx, c, r.once(spec.IdempotencyKey))
}

// ListPolicies returns a vault's policies.
func (c *Client) ListPolicies(ctx context.Context, vaultID string, page Page) (*PolicyList, error) {
	return call[PolicyList](ctx, c, http.MethodGet, route("/v1/vaults/%s/policies", vaultID)+page.query(), nil)
}

// UpdatePolicy changes a policy, and with it the leases that rest on it.
func (c *Client) UpdatePolicy(ctx context.Context, vaultID, policyID string, fields PolicyFields) (*Policy, error) {
	return call[Policy](ctx, c, http.MethodPut, route("/v1/vaults/%s/policies/%s", vaultID, policyID), fields)
}

// DeletePolicy removes a policy and revokes the leases that only it allowed.
func (c *Client) DeletePolicy(ctx context.Context, vaultID, policyID string) error {
	return c.delete(ctx, route("/v1/vaults/%s/policies/%s", vaultID, policyID))
}
