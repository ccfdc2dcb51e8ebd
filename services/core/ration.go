package core

import (
	"time"

	"github.com/keyvend/keyvend/services/limit"
)

// Each limit stands in docs/limits.md.
const (
	agentRation  = 5_000 // an hour
	personRation = 50_000
)

type rations struct{ agents, people *limit.Limiter }

func newRations() rations {
	const what = "tokens, renewals, uses of secrets and writes to a wallet in an hour"
	return rations{limit.New(agentRation, time.Hour, what), limit.New(personRation, time.Hour, what)}
}

// Ration bounds the actions that leave an audit event for ever and cost the
// caller nothing else. What ends access is never rationed.
func (c *Core) Ration(caller Caller) error {
	if caller.IsAgent() {
		return c.rations.agents.Take(caller.ID)
	}
	return c.rations.people.Take(caller.ID)
}
