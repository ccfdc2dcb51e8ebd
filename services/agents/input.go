package agents

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Input changes an agent's name, whether it is active, and any of its
// settings. What is left out stays as it is.
type Input struct {
	Name       input.Optional[string] `json:"name"`
	IsActive   *bool                  `json:"is_active"`
	AuthMethod string                 `json:"auth_method"`
	// AllowLeasing is only for a new agent.
	AllowLeasing *bool `json:"allow_leasing"`
	// Idempotency is only for a new agent too.
	Idempotency models.Idempotency `json:"-"`
	// Seen holds Fields as a form showed them.
	Seen input.Seen `json:"-"`

	// changes is by the setting's name.
	changes map[string]setting.Change
	// sent is likewise, and has what a request's JSON gave.
	sent map[string]gjson.Result
	// limitsField is the field in which limits were sent, if any were.
	limitsField string
}

// Set adds the change of one setting.
func (in *Input) Set(s setting.Setting, change setting.Change) {
	if in.changes == nil {
		in.changes = map[string]setting.Change{}
	}
	in.changes[s.Name] = change
}

// DecodeField makes it an input.Extensible.
func (in *Input) DecodeField(field string, value gjson.Result) error {
	switch field {
	case setting.AllLimits:
		return in.decodeAllLimits(value)
	case setting.SomeLimits:
		return in.decodeSomeLimits(value)
	}
	s, found := setting.Named(field)
	if !found || s.InShroudConfig {
		return nil
	}
	return in.decodeSetting(s, s.Name, value)
}

func (in *Input) decodeSetting(s setting.Setting, path string, value gjson.Result) error {
	if earlier, repeated := in.sent[s.Name]; repeated {
		value = merge(earlier, value)
	}
	if in.sent == nil {
		in.sent = map[string]gjson.Result{}
	}
	in.sent[s.Name] = value
	change, err := s.Decode(path, value)
	if err == nil {
		in.Set(s, change)
	}
	return err
}

// merge reads a setting that is sent twice as encoding/json does. The later
// value alone could lift a limit unnoticed.
func merge(earlier, later gjson.Result) gjson.Result {
	switch {
	case later.Type == gjson.Null:
		return earlier
	case earlier.IsObject() && later.IsObject():
		return gjson.Get("["+earlier.Raw+","+later.Raw+"]", "@join")
	}
	return later
}

// applyTo leaves the agent half changed if it fails.
func (in Input) applyTo(tx *core.Tx, agent *models.Agent) (err error) {
	if in.AuthMethod != "" {
		if _, err := input.Choice("auth_method", in.AuthMethod, "api_key"); err != nil {
			return err
		}
	}
	if in.Name.Set {
		agent.Name, err = input.Name("name", in.Name.Value)
		if err != nil {
			return err
		}
	}
	agent.FoldedName = strings.ToLower(agent.Name)
	agent.IsActive = input.Or(in.IsActive, agent.IsActive)
	formerVaults := agent.VaultIDs
	for _, s := range setting.All {
		change, sent := in.changes[s.Name]
		if !sent {
			continue
		}
		if err := change(s.Name, agent, tx.Now); err != nil {
			return err
		}
	}
	agent.Trusted = agent.Trusted || agent.MovesFunds()
	return refuseUnknownVaults(tx, agent.VaultIDs, formerVaults)
}

// A deleted vault may stay in the list: dropping it could empty the list, and
// an empty list confines nothing.
func refuseUnknownVaults(tx *core.Tx, ids, former []string) error {
	for _, id := range ids {
		if slices.Contains(former, id) {
			continue
		}
		found, err := lookup.Exists(tx.Caller.Own(tx.Model(&models.Vault{})).Where("id = ?", id))
		if err != nil {
			return err
		}
		if !found {
			return fault.New(fault.Invalid, "%s holds %s, which is not a vault of this organisation", fault.Field("vault_ids"), id)
		}
	}
	return nil
}
