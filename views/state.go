package views

import (
	"fmt"

	"github.com/a-h/templ"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/orgs"
)

// State names something that holds for now. A live region declares it for as
// long as the data says so, and a message or a shown secret that rests on it
// leaves at the first refresh after that.
type State string

func stateOfThing(thing string, facts ...any) State { return State(fmt.Sprint(thing, facts)) }

func (s State) declare() templ.Attributes { return templ.Attributes{"data-state": string(s)} }

// restOn is nothing for the empty State, so that the message stays.
func (s State) restOn() templ.Attributes {
	if s == "" {
		return nil
	}
	return templ.Attributes{"data-rests-on": string(s)}
}

// Listed holds while the thing with that id has its row on the page.
func Listed(id string) State { return stateOfThing("listed", id) }

// PauseIs holds for one pause, or while there is none.
func PauseIs(pause models.Pause) State { return stateOfThing("pause", pause.PauseVersion()) }

// SuspensionIs holds for one suspension of an organisation, or while it has none.
func SuspensionIs(org orgs.Summary) State {
	return stateOfThing("suspension", org.ID, models.Version(org.SuspendedAt))
}

// ActiveIs is about the agent of the page.
func ActiveIs(active bool) State { return stateOfThing("active", active) }

// AttestedRequiredIs is about the organisation.
func AttestedRequiredIs(required bool) State { return stateOfThing("attested required", required) }

// NodeAddressIs is about whether a node has an address of its own.
func NodeAddressIs(node *models.ShroudNode) State {
	return stateOfThing("node address", node.ID, node.OwnAddress)
}

// SecretIs holds until a secret is replaced or deleted.
func SecretIs(secret *models.Secret) State { return stateOfThing("secret", secret.ID, secret.Version) }

// agentKeyIs has too little of the key's hash to check a guess with.
func agentKeyIs(agent *models.Agent) State {
	return stateOfThing("agent key", agent.ID, agent.KeyHash[:8])
}

func leaseEndIs(lease *models.Lease) State {
	return stateOfThing("lease end", lease.ID, lease.ExpiresAt.Unix())
}

func keyMayLive(lease *models.Lease) State { return stateOfThing("key may live", lease.ID) }

const callsWithoutItsLease State = "calls without its lease"
