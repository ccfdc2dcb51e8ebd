package payments

import (
	"context"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
)

// RulePace names the refusal of a write that Bankr's limit has no room for.
const RulePace = "bankr_writes"

const (
	// paceWindow is a second more than Bankr's, since a write arrives after it is recorded.
	paceWindow = time.Minute + time.Second
	// shareFactor lets an agent have four times as many writes in the window as are
	// still free. One alone then gets 8 of 10, and several come to equal shares.
	shareFactor = 4
	// maxWaitingWrites is for one agent on one server, and stands in docs/reference/limits.md.
	maxWaitingWrites = 32
	paceLock         = 0x6b76_7061_6365 // any number that no other advisory lock has
	askAgain         = 500 * time.Millisecond
)

// pace is the writes of the last window from one address, oldest first, and how many Bankr takes.
type pace struct {
	perMinute int
	recent    []models.Payment
}

func (p *Payments) readPace(query *gorm.DB, origin string, now time.Time) (pace, error) {
	current := pace{perMinute: p.writesPerMinute}
	// Those far ahead are from before the clock was set back.
	err := query.Select("agent_id", "created_at").Where("origin = ? AND created_at > ? AND created_at < ?", origin, now.Add(-paceWindow), now.Add(paceWindow)).
		Order("created_at").Find(&current.recent).Error
	return current, err
}

// wait is how long until an agent's write fits, if no other is sent meanwhile.
// One place is kept for a write that a person has approved.
func (p pace) wait(agentID string, approved bool, now time.Time) (wait time.Duration) {
	free, own := p.perMinute-len(p.recent), 0
	if !approved {
		free--
	}
	for _, sent := range p.recent {
		if sent.AgentID == agentID {
			own++
		}
	}
	for _, oldest := range p.recent {
		if own < shareFactor*free {
			break
		}
		wait = oldest.CreatedAt.Add(paceWindow).Sub(now)
		free++
		if oldest.AgentID == agentID {
			own--
		}
	}
	return wait
}

func (p *Payments) waitOf(query *gorm.DB, a attempt, now time.Time) (time.Duration, error) {
	current, err := p.readPace(query, a.Origin, now)
	return current.wait(a.Caller.ID, a.approvalID != "", now), err
}

// awaitRoom only reads. It refuses at once a write whose turn would come after its deadline.
func (p *Payments) awaitRoom(ctx context.Context, a attempt) error {
	for waiting := false; ; waiting = true {
		wait, err := p.waitOf(p.core.Read(ctx), a, p.core.Now())
		if err != nil || wait == 0 {
			return err
		}
		if wait > p.timeLeft(a) {
			return p.noRoom(wait)
		}
		if !waiting {
			if p.waiting.Enter(a.Caller.ID) != nil {
				return p.noRoom(wait)
			}
			defer p.waiting.Leave(a.Caller.ID)
		}
		if err := a.Call.Sleep(min(wait, askAgain)); err != nil {
			return err
		}
	}
}

func (p *Payments) noRoom(wait time.Duration) error {
	return fault.New(fault.RateLimited, "Bankr takes %d writes a minute from one address, and none is left for this agent now; nothing was sent, no approval was used up and no spending rule has counted it, "+
		"so send it again in %s (if Bankr allows more, the operator can set BANKR_WRITES_PER_MINUTE)", p.writesPerMinute, fault.Duration(wait+time.Second)).RetryIn(wait).Under(RulePace)
}

// errRoomTaken means that another write has taken the room that this one saw.
var errRoomTaken = fault.New(fault.RateLimited, "another write took this one's turn; send it again")

// takeRoom holds off every server's other writes until the transaction has recorded this one.
func (p *Payments) takeRoom(tx *core.Tx, a attempt) error {
	if tx.IsPostgres() {
		if err := tx.Exec("SELECT pg_advisory_xact_lock(?)", int64(paceLock)).Error; err != nil {
			return err
		}
	}
	tx.Tick()
	wait, err := p.waitOf(tx.DB, a, tx.Now)
	if err == nil && wait > 0 {
		return errRoomTaken
	}
	return err
}
