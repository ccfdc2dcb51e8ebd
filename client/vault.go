package client

import (
	"context"
	"encoding/json"
	"net/http"
	"time"
)

// Vault groups secrets and the policies on them.
type Vault struct {
	ID          string    `json:"id"`
	Name        string    `json:"name"`
	Description string    `json:"description"`
	CreatedBy   string    `json:"created_by"`
	CreatedAt   time.Time `json:"created_at"`
}

// VaultList is a page of vaults, oldest first.
type VaultList struct {
	Vaults  []Vault `json:"vaults"`
	HasMore bool    `json:"has_more"`
}

// VaultRef names a vault.
type VaultRef struct {
	VaultID string `json:"vault_id"`
}

// Secret is the newest version at a path. Only GetSecret sets Value.
type Secret struct {
	ID        string          `json:"id"`
	Path      string          `json:"path"`
	Type      string          `json:"type"`
	Version   int             `json:"version"`
	Value     string          `json:"value,omitempty"`
	Metadata  json.RawMessage `json:"metadata"`
	CreatedBy string          `json:"created_by"`
	CreatedAt time.Time       `json:"created_at"`
}

// SecretValue is a new version of a secret.
type SecretValue struct {
	Value    string          `json:"value"`
	Type     string          `json:"type,omitempty"`
	Metadata json.RawMessage `json:"metadata,omitempty"`
}

// SecretList is a page of secrets, by path.
type SecretList struct {
	Secrets []Secret `json:"secrets"`
	HasMore bool     `json:"has_more"`
}

// CreateVault makes an empty vault.
func (c *Client) CreateVault(ctx context.Context, name, description string) (*Vault, error) {
	return call[Vault](ctx, c, http.MethodPost, "/v1/vaults", struct {
		Name        string `json:"name"`
		Description string `json:"description"`
	}{name, description})
}

// ListVaults returns the vaults that the caller may see.
func (c *Client) ListVaults(ctx context.Context, page Page) (*VaultList, error) {
	return call[VaultList](ctx, c, http.MethodGet, "/v1/vaults"+page.query(), nil)
}

// GetVault returns one vault.
func (c *Client) GetVault(ctx context.Context, vaultID string) (*Vault, error) {
	return call[Vault](ctx, c, http.MethodGet, route("/v1/vaults/%s", vaultID), nil)
}

// DeleteVault removes a vault with its secrets and policies.
func (c *Client) DeleteVault(ctx context.Context, vaultID string) error {
	return c.delete(ctx, route("/v1/vaults/%s", vaultID))
}

// AgentKeysVault names the vault whose policies decide who may lease.
func (c *Client) AgentKeysVault(ctx context.Context) (*VaultRef, error) {
	return call[VaultRef](ctx, c, http.MethodGet, "/v1/org/agent-keys-vault", nil)
}

// PutSecret stores a value, in place of any before it.
func (c *Client) PutSecret(ctx context.Context, vaultID, path string, value SecretValue) (*Secret, error) {
	return call[Secret](ctx, c, http.MethodPut, route("/v1/vaults/%s/secrets/%s", vaultID, path), value)
}

// GetSecret returns a secret with its value.
func (c *Client) GetSecret(ctx context.Context, vaultID, path string) (*Secret, error) {
	return call[Secret](ctx, c, http.MethodGet, route("/v1/vaults/%s/secrets/%s", vaultID, path), nil)
}

// DeleteSecret removes a secret.
func (c *Client) DeleteSecret(ctx context.Context, vaultID, path string) error {
	return c.delete(ctx, route("/v1/vaults/%s/secrets/%s", vaultID, path))
}

// ListSecrets returns the secrets whose paths start with prefix, without values.
func (c *Client) ListSecrets(ctx context.Context, vaultID, prefix string, page Page) (*SecretList, error) {
	return call[SecretList](ctx, c, http.MethodGet, route("/v1/vaults/%s/secrets", vaultID)+page.query("prefix", prefix), nil)
}
