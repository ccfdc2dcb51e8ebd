package wire

import (
	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/overview"
	"github.com/keyvend/keyvend/services/pause"
)

func PauseState(s pause.State) client.PauseState {
	return client.PauseState{Paused: s.Paused(), PausedAt: s.PausedAt, PausedBy: s.PausedBy, Reason: s.PauseReason, Suspended: s.Suspended(), Revoked: s.Ended}
}

func Status(s overview.Status) client.Status {
	return client.Status{
		PauseState: PauseState(pause.State{Pause: s.Pause}), LiveLeases: s.LiveLeases, UnconfirmedLeases: s.UnconfirmedLeases, Budget: OrgBudget(s.Spend),
		Attention: Each(s.Attention, func(item *overview.Item) client.Attention {
			return client.Attention{
				ID: item.ID(), At: item.At, Kind: string(item.Kind), Message: item.Message, AgentID: item.AgentID, AgentName: item.AgentName, WalletID: item.WalletID, Fix: string(item.Fix),
			}
		}),
	}
}

func AgentStatus(agent *models.Agent, r overview.Readiness) client.AgentStatus {
	out := client.AgentStatus{
		AgentID: agent.ID, CanCall: r.CanCall, KeySource: string(r.Source), LeaseID: r.LeaseID, Reason: r.Reason, Code: r.Code, Detail: r.Detail, Fix: string(r.Fix), RequireAttested: r.RequireAttested,
		Untried: r.Untried, NoCallSinceRotation: r.SilentSince,
	}
	if f := r.Failing; f != nil {
		out.Failing = &client.Failures{Count: f.Failures, Status: f.Status, Reason: f.Reason, At: f.FailedAt}
	}
	return out
}
