package models

import (
	"database/sql/driver"
	"maps"
	"slices"
	"time"
)

// AuditEvent records one change or refusal.
type AuditEvent struct {
	// Position is given by the database. It rises with each event, with gaps.
	Position     int64 `gorm:"->"`
	ID           string
	OrgID        string
	Action       string
	ActorType    ActorType
	ActorID      string
	ActorName    string
	ResourceType string
	ResourceID   string
	// AgentID is the agent concerned, if any, whoever acted.
	AgentID   string
	IPAddress string
	Details   AuditDetails
	CreatedAt time.Time
}

// AuditDetails lists all that an event can say. It has no field for a secret.
type AuditDetails struct {
	Name           string          `json:"name,omitempty"`
	Reason         string          `json:"reason,omitempty"`
	Operation      string          `json:"operation,omitempty"`
	Method         string          `json:"method,omitempty"`
	Role           Role            `json:"role,omitempty"`
	Changed        []string        `json:"changed,omitempty"`
	Changes        []Change        `json:"changes,omitempty"`
	Budget         string          `json:"budget_usd,omitempty"`
	Amount         string          `json:"amount_usd,omitempty"`
	AgentID        string          `json:"agent_id,omitempty"`
	AgentIDs       []string        `json:"agent_ids,omitempty"`
	LeaseID        string          `json:"lease_id,omitempty"`
	WalletID       string          `json:"wallet_id,omitempty"`
	BankrKeyID     string          `json:"bankr_key_id,omitempty"`
	KeyPermissions *KeyPermissions `json:"key_permissions,omitempty"`
	ConfirmedBy    string          `json:"confirmed_by,omitempty"`
	VaultID        string          `json:"vault_id,omitempty"`
	Path           string          `json:"path,omitempty"`
	PrincipalID    string          `json:"principal_id,omitempty"`
	Permissions    []Permission    `json:"permissions,omitempty"`
	ExpiresAt      *time.Time      `json:"expires_at,omitempty"`
	ApprovalID     string          `json:"approval_id,omitempty"`
	RuleID         string          `json:"spending_rule_id,omitempty"`
	PaymentID      string          `json:"payment_id,omitempty"`
	// Request is a write to a wallet, in words, and Status is Bankr's answer to it.
	Request string  `json:"request,omitempty"`
	Outcome Outcome `json:"outcome,omitempty"`
	Status  int     `json:"status,omitempty"`
	TxHash  string  `json:"tx_hash,omitempty"`
	// Attestation and ImageDigests describe a Shroud node.
	Attestation  Attestation `json:"attestation,omitempty"`
	ImageDigests []string    `json:"image_digests,omitempty"`
	Count        int         `json:"count,omitempty"`
	// Suppressed counts this actor's refusals left out since the last one.
	Suppressed int64 `json:"suppressed,omitempty"`
	// Rule names the setting behind a refusal, so that pages can word it. It is
	// stored, but is no part of the API.
	Rule string `json:"-"`
}

// StatesValues reports whether its Changes describe something that was made or removed, and so have no Old.
func (e AuditEvent) StatesValues() bool {
	return slices.Contains([]string{"agent.created", "destination.added", "destination.removed"}, e.Action) ||
		e.ResourceType == "known_token" || e.ResourceType == "spending_rule"
}

// GrantsPolicy reports whether the end in its details is that of a policy which it made.
func (e AuditEvent) GrantsPolicy() bool {
	return (e.Action == "policy.created" || e.Action == "approval.approved") && len(e.Details.Permissions) > 0
}

// Change is a setting's value before and after, as text. Empty is none.
type Change struct {
	Field string `json:"field"`
	Old   string `json:"old"`
	New   string `json:"new"`
}

// Fields is some settings as text, by their names in the API.
type Fields map[string]string

// Changes lists the fields that differ, by name.
func Changes(before, after Fields) (changes []Change) {
	for _, field := range slices.Sorted(maps.Keys(after)) {
		if before[field] != after[field] {
			changes = append(changes, Change{field, before[field], after[field]})
		}
	}
	return changes
}

// TimeField is a time as Fields has it.
func TimeField(at *time.Time) string {
	if at == nil {
		return ""
	}
	return at.UTC().Format(time.RFC3339)
}

// storedDetails adds what the API's JSON leaves out.
type storedDetails struct {
	*AuditDetails
	Rule string `json:"rule,omitempty"`
}

func (AuditDetails) GormDataType() string           { return "text" }
func (d AuditDetails) Value() (driver.Value, error) { return jsonValue(storedDetails{&d, d.Rule}) }

func (d *AuditDetails) Scan(src any) error {
	stored := storedDetails{AuditDetails: d}
	err := scanJSON(src, &stored)
	d.Rule = stored.Rule
	return err
}

// VersionField is the one field of something that is saved whole.
const VersionField = "updated_at"

// Version is that field's value for what was last saved at this time. It takes nil for never.
func Version(savedAt *time.Time) string {
	if savedAt == nil || savedAt.IsZero() {
		return ""
	}
	return savedAt.UTC().Format(time.RFC3339Nano)
}
