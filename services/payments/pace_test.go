package payments

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/keyvend/keyvend/models"
)

// Each letter is a write by that agent, one second after the last.
func TestAWriteWaitsOnlyUntilItsAgentIsWithinItsShare(t *testing.T) {
	start := time.Unix(0, 0)
	for _, tc := range []struct {
		sent, agent string
		approved    bool
		// mustLeave is how many of the oldest writes have to leave the window.
		mustLeave int
	}{
		{"", "a", false, 0},
		{"aaaaaaa", "a", false, 0},
		{"aaaaaaaa", "a", false, 1},
		{"aaaaaaaa", "b", false, 0},
		{"aaaaaaaab", "c", false, 1},
		{"aaaaaaaab", "c", true, 0},
		{"aaaaaaaab", "a", false, 2},
		{"aaaaaaaabc", "d", true, 1},
	} {
		current := pace{perMinute: 10}
		for i, agent := range strings.Split(tc.sent, "") {
			current.recent = append(current.recent, models.Payment{AgentID: agent, CreatedAt: start.Add(time.Duration(i) * time.Second)})
		}
		now, want := start.Add(20*time.Second), time.Duration(0)
		if tc.mustLeave > 0 {
			want = current.recent[tc.mustLeave-1].CreatedAt.Add(paceWindow).Sub(now)
		}
		assert.Equal(t, want, current.wait(tc.agent, tc.approved, now), tc)
	}
}

func TestAgentsThatFloodComeToEqualSharesWithinTheLimit(t *testing.T) {
	current, total := pace{perMinute: 10}, map[string]int{}
	for second := range 3600 {
		now := time.Unix(int64(second), 0)
		for len(current.recent) > 0 && now.Sub(current.recent[0].CreatedAt) >= paceWindow {
			current.recent = current.recent[1:]
		}
		// The first always gets to ask first, and as often as it likes.
		for _, agent := range []string{"first", "second"} {
			for current.wait(agent, false, now) == 0 {
				current.recent = append(current.recent, models.Payment{AgentID: agent, CreatedAt: now})
				total[agent]++
				if second > 0 {
					break
				}
			}
		}
		assert.Less(t, len(current.recent), 10)
	}
	assert.InEpsilon(t, total["first"], total["second"], 0.3, total)
}
