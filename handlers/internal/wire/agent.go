package wire

import (
	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents/setting"
)

func Agent(a *models.Agent) client.Agent {
	out := client.Agent{
		ID: a.ID, OrgID: a.OrgID, Name: a.Name, IsActive: a.IsActive, AuthMethod: "api_key",
		CreatedBy: a.CreatedBy, CreatedAt: a.CreatedAt, LastActiveAt: a.LastActiveAt, AutoLeaseStoppedAt: a.AutoLeaseStoppedAt,
	}
	if gap := a.RecipientGap(); gap != "" {
		out.Warnings = []string{gap}
	}
	values := setting.Values{}
	for _, s := range setting.All {
		// Left out, a value that is not set is null wherever the client has a pointer.
		if value := s.JSON(a); string(value) != `0` && string(value) != `""` {
			values[s.Name] = value
		}
	}
	_ = values.CopyTo(&out, setting.AllLimits) // a test sends every setting through
	return out
}

// AgentForPeople adds what an agent is not told about itself.
func AgentForPeople(a *models.Agent) client.Agent {
	out := Agent(a)
	out.KeyGivenTo, out.KeyGivenAt = a.KeyGivenTo, a.KeyGivenAt
	return out
}
