// Package setting describes each of an agent's settings once. Reading the
// input, the audit log's changes, the API's answer, the dashboard's forms, the
// command line's flags and the fleet file all follow from the list in all.go.
//
// To add a setting:
//
//  1. Add its field to models.Agent, and its column in a migration.
//  2. Describe it in all.go.
//  3. Add it to the client package and to openapi.yaml. A test checks both.
//  4. Write the rule that uses it.
package setting

import (
	"encoding/json"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
)

// Setting is one thing that an admin can set on an agent.
type Setting struct {
	// Name is its field in the API, in forms and in the audit log.
	Name string
	// InShroudConfig is set for a limit, which the API has inside shroud_config.
	InShroudConfig bool
	// Label is its name within a sentence on a page.
	Label string
	Kind  Kind
	// Widens picks the changes that `keyvend apply` asks about.
	Widens Widening
	// BoundsWrites is set if it limits when or how often an agent can write, so that protect_funds guards its widening.
	BoundsWrites bool
	Form         Form
	CLI          CLI
}

// Card is one of the forms on an agent's Settings tab.
type Card string

const (
	LimitsCard  Card = "limits"
	GeneralCard Card = "general"
	APIsCard    Card = "apis"
)

// Form is how the dashboard asks for a setting. Without a Card it does not.
type Form struct {
	Card                     Card
	Title, Hint, Placeholder string
	// Wide puts a small field in its order among those that take the card's whole width.
	Wide bool
}

// CLI is how the command line sets and shows a setting.
type CLI struct {
	// Without a Flag it cannot be set.
	Flag, Usage string
	// Without a Row, `keyvend agent get` leaves it out.
	Row string
	// Unset is shown for an empty value. Without it, that row is left out.
	Unset string
}

// Change cleans a value that was sent and stores it in an agent. Its error
// names the value as field.
type Change func(field string, agent *models.Agent, now time.Time) error

// Named finds a setting by its name, in any letter case.
func Named(name string) (Setting, bool) {
	for _, s := range All {
		if strings.EqualFold(s.Name, name) {
			return s, true
		}
	}
	return Setting{}, false
}

// These two are also changed by code, and not only as a person asks.
var (
	APIAccess, _ = Named("bankr_api_access")
	OwnWallet, _ = Named("bankr_wallet_id")
)

// Path is where an agent's JSON holds the setting.
func (s Setting) Path() string {
	if s.InShroudConfig {
		return AllLimits + "." + s.Name
	}
	return s.Name
}

// Decode reads a value in a request. An error names it as path.
func (s Setting) Decode(path string, sent gjson.Result) (Change, error) {
	return s.Kind.decode(path, sent)
}

// Reset is the Change to what a new agent has.
func (s Setting) Reset() Change {
	// Null resets every kind but a switch, which it leaves as it is.
	if kind, ok := s.Kind.(Switch); ok {
		return kind.To(kind.Default)
	}
	change, _ := s.Decode(s.Name, gjson.Parse("null")) // every kind takes null
	return change
}

// Text is the agent's value as the audit log has it. One that is not set is empty.
func (s Setting) Text(agent *models.Agent) string { return s.Kind.text(agent) }

// JSON is the agent's value as the API has it.
func (s Setting) JSON(agent *models.Agent) json.RawMessage { return s.Kind.json(agent) }
