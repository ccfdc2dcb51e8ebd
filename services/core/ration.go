package core

import (
	"context"
	"fmt"
	"sync"
	"time"

	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/limit"
)

// Each limit stands in docs/reference/limits.md.
const (
	agentRation  = 5_000 // an hour
	personRation = 50_000
)

const hourlyRation = "leases, tokens, renewals, uses of secrets and writes to a wallet in an hour"

type rations struct {
	agents, people *limit.Limiter
	// reached holds a models.RationedAgent for each agent that has been refused since the last flush.
	reached *sync.Map
}

func newRations() rations {
	return rations{limit.New(agentRation, time.Hour, hourlyRation), limit.New(personRation, time.Hour, hourlyRation), new(sync.Map)}
}

// Ration bounds the actions that leave an audit event and cost the caller
// nothing else. What ends access is never rationed.
func (c *Core) Ration(caller Caller) error {
	if !caller.IsAgent() {
		return c.rations.people.Take(caller.ID)
	}
	err := c.rations.agents.Take(caller.ID)
	if err != nil {
		c.NoteRationed(caller, agentRation, hourlyRation)
	}
	return err
}

// NoteRationed lets people see that an agent has had all that it may of something.
// It writes nothing itself, since the refusal rolls its transaction back.
func (c *Core) NoteRationed(agent Caller, count int, of string) {
	c.rations.reached.Store(agent.ID, models.RationedAgent{AgentID: agent.ID, OrgID: agent.OrgID, Ration: fmt.Sprint(count, " ", of), ReachedAt: c.Now()})
}

// ForgetRationed is for an agent whose ration a person has renewed.
func (tx *Tx) ForgetRationed(agentID string) error {
	tx.core.rations.reached.Delete(agentID)
	return tx.Where("agent_id = ?", agentID).Delete(&models.RationedAgent{}).Error
}

// FlushRations stores what NoteRationed has noted.
func (c *Core) FlushRations(ctx context.Context) error {
	for id, noted := range c.rations.reached.Range {
		row := noted.(models.RationedAgent)
		if err := c.Write(ctx).Clauses(clause.OnConflict{UpdateAll: true}).Create(&row).Error; err != nil {
			return err
		}
		c.rations.reached.CompareAndDelete(id, noted)
	}
	return nil
}

// PruneRations forgets the agents that have kept within their rations for a day.
func (c *Core) PruneRations(ctx context.Context) error {
	return c.Write(ctx).Where("reached_at < ?", c.Now().Add(-24*time.Hour)).Delete(&models.RationedAgent{}).Error
}
