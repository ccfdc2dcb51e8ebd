package harness

import (
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"
)

// Agent is an agent, acting with its latest token.
type Agent struct {
	Actor
	ID, Key, Path, Policy string
	Creator               Actor
}

// Exchange trades the agent's key for a new token, which carries its current scopes.
func (g *Agent) Exchange() *Agent {
	g.Token = g.Post("/v1/auth/agent-token", `{"api_key":%q}`, g.Key).Is(200).Text("access_token")
	return g
}

// Grant returns the new policy's path.
func (g *Agent) Grant(vault, pattern, permission, fields string) string {
	made := g.Creator.Post(vault+"/policies", `{"principal_type":"agent","principal_id":%q,"secret_path_pattern":%q,"permissions":[%q]%s}`, g.ID, pattern, permission, fields)
	return vault + "/policies/" + made.Is(201).Text("id")
}

// Allow adds a policy that allows leasing. Extra JSON fields start with a comma.
func (g *Agent) Allow(fields string) *Agent {
	g.Policy = g.Grant(g.Creator.SystemVault(), "agents/"+g.ID+"/bankr/*", "write", fields)
	return g
}

// LeasePath is where the agent's leases are asked for.
func (g *Agent) LeasePath() string { return g.Path + "/bankr-keys/lease" }

// KeyPath is the path of one lease.
func (g *Agent) KeyPath(lease string) string { return g.Path + "/bankr-keys/" + lease }

// TryLease asks for a lease.
func (g *Agent) TryLease(body string) Answer { return g.Post(g.LeasePath(), body) }

// Lease takes a lease and returns its id.
func (g *Agent) Lease(body string) string { return g.TryLease(body).Is(201).Text("lease_id") }

// Leases lists the agent's leases, ended ones included, newest first.
func (g *Agent) Leases() Answer { return g.Creator.Get(g.Path + "/bankr-keys?status=all").Is(200) }

// Update changes JSON fields, given without the braces.
func (g *Agent) Update(fields string) { g.Creator.Patch(g.Path, "{"+fields+"}").Is(200) }

// Field reads one field of a lease.
func (g *Agent) Field(lease, name string) string {
	return g.Leases().Text(`leases.#(id=="` + lease + `").` + name)
}

// AwaitStatus waits until a lease has a status.
func (g *Agent) AwaitStatus(lease, status string) {
	g.w.T.Helper()
	Eventually(g.w.T, "the lease is "+status, func() bool { return g.Field(lease, "status") == status })
}

// Ask requests a policy.
func (g *Agent) Ask(vault, pattern, permission, fields string) Answer {
	return g.Post("/v1/approvals/request", `{"action":"policy_change","target_type":"agent","target_id":%[1]q,
		"summary":{"vault_id":%[2]q,"principal_type":"agent","principal_id":%[1]q,"secret_path_pattern":%[3]q,"permissions":[%[4]q]}%[5]s}`,
		g.ID, IDOf(vault), pattern, permission, fields)
}

// AskToLease returns the approval's path.
func (g *Agent) AskToLease(fields string) string {
	return "/v1/approvals/" + g.Ask(g.SystemVault(), "agents/"+g.ID+"/bankr/*", "write", fields).Is(202).Text("id")
}

// Life is how long a lease was made to last.
func (g *Agent) Life(lease string) time.Duration {
	created, err := time.Parse(time.RFC3339, g.Field(lease, "created_at"))
	require.NoError(g.w.T, err)
	expires, err := time.Parse(time.RFC3339, g.Field(lease, "expires_at"))
	require.NoError(g.w.T, err)
	return expires.Sub(created)
}

// Usage reads a field of the agent's total usage, which is written once a second.
func (g *Agent) Usage(field string) string {
	return g.Creator.Get(g.Path + "/usage").Is(200).Text("total." + field)
}

// NewAgent takes extra fields as JSON, without the braces.
func (a Actor) NewAgent(fields string) *Agent {
	if fields != "" {
		fields = "," + fields
	}
	made := a.Post("/v1/agents", `{"name":"agent-%s"%s}`, uuid.NewString()[:8], fields).Is(201)
	g := &Agent{Actor: a.w.As(""), ID: made.Text("agent.id"), Key: made.Text("api_key"), Creator: a}
	g.Path = "/v1/agents/" + g.ID
	g.isAgent = true
	g.creatorToken = a.Token
	return g.Exchange()
}

// LeasingAgent is NewAgent with a policy that allows leasing.
func (a Actor) LeasingAgent(fields string) *Agent { return a.NewAgent(fields).Allow("").Exchange() }

// AgentWithLease returns a leasing agent of the owner's that holds one lease.
func (w *World) AgentWithLease(fields string) *Agent {
	g := w.Owner.LeasingAgent(fields)
	g.Lease("")
	return g
}
