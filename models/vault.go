package models

import "time"

// AgentKeysVault is the name of the system vault that leased keys sit in.
const AgentKeysVault = "__agent-keys"

// Vault groups secrets and the policies on them.
type Vault struct {
	ID          string
	OrgID       string
	Name        string
	Description string
	CreatedBy   string
	CreatedAt   time.Time
}

// IsSystem reports whether this is the vault of leased keys.
func (v *Vault) IsSystem() bool { return v.Name == AgentKeysVault }

// Secret is the newest value at one path of a vault.
type Secret struct {
	ID          string
	VaultID     string
	Path        string
	Type        string
	Version     int
	SealedValue []byte
	// Metadata is the writer's own JSON object.
	Metadata  string
	CreatedBy string
	CreatedAt time.Time
}
