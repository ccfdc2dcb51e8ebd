package api_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/store"
)

// eachPage reads a list two at a time, and joins one field of its items.
func eachPage(who harness.Actor, path, field string) string {
	var found []string
	for more := true; more; {
		page := who.Get(fmt.Sprint(path, "&limit=2&offset=", len(found))).Is(200)
		for i := range 2 {
			if value := page.Text(strings.Replace(field, "#", fmt.Sprint(i), 1)); value != "" {
				found = append(found, value)
			}
		}
		more = page.Text("has_more") == "true"
	}
	return strings.Join(found, " ")
}

func TestApprovalsOfSeveralStatusesArePagedNewestFirstAndDecidedOnesByTheirDecision(t *testing.T) {
	harness.AlwaysOnBoth(t, func(t *testing.T, w *harness.World) {
		g, vault := w.Owner.NewAgent(""), w.Owner.NewVault()
		// The later a request was made, the earlier it was decided. The one that lapses does so last.
		start := w.Now().UTC()
		for i, status := range strings.Fields("expired rejected lapsed approved pending expired cancelled approved") {
			w.Pass(time.Second)
			id := g.Ask(vault, fmt.Sprint("path", i), "read", fmt.Sprintf(`,"reason":"%d"`, i)).Is(202).Text("id")
			w.WithDatabase(func(db *store.DB) {
				row := db.Write(t.Context()).Table("approvals").Where("id = ?", id)
				if status == "lapsed" {
					require.NoError(t, row.Update("expires_at", w.Now().UTC()).Error)
				} else {
					require.NoError(t, row.Updates(models.Approval{Status: models.ApprovalStatus(status), DecidedAt: new(start.Add(-time.Duration(i) * time.Second))}).Error)
				}
			})
		}
		for status, want := range map[string]string{"all": "7 6 5 4 3 2 1 0", "settled": "2 0 1 3 5 6 7", "expired": "2 0 5", "pending": "4", "approved": "3 7", "denied": "1"} {
			for _, who := range []harness.Actor{w.Owner, g.Actor} {
				require.Equal(t, want, eachPage(who, "/v1/approvals?status="+status, "approvals.#.reason"), status)
			}
		}
		require.Empty(t, eachPage(w.Owner.NewAgent("").Actor, "/v1/approvals?status=all", "approvals.#.reason"))
		require.Empty(t, eachPage(w.Stranger(), "/v1/approvals?status=all", "approvals.#.reason"))
	})
}

func TestCallsOfSeveralModelsArePagedNewestFirst(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.AgentWithLease("")
		for _, model := range strings.Fields("Big-a small big-b Big-a other-big small big-b") {
			g.ChatWith(model).Is(200)
		}
		g.AwaitCalls(7)
		const path = "/v1/shroud/activity?model="
		check := func() {
			require.Equal(t, "big-b other-big Big-a big-b Big-a", eachPage(w.Owner, path+"BIG", "events.#.model"))
			require.Equal(t, "small small", eachPage(w.Owner, path+"mal", "events.#.model"))
			for filter, total := range map[string]int{"BIG": 5, "big&outcome=failed": 0, "big&agent_id=" + g.ID: 5, "none": 0, "b_g": 0} {
				require.Equal(t, total, w.Owner.Get(path+filter).Is(200).Number("total"), filter)
			}
		}
		check()
		require.Empty(t, eachPage(w.Stranger(), path+"big", "events.#.model"))

		// An agent can make up more names than are looked through.
		for _, names := range [][2]int{{0, 150}, {150, 1100}} {
			w.WithDatabase(func(db *store.DB) {
				harness.Multiply(t, db, "call_events", "true", names[0], names[1], map[string]string{"id": "id(n)", "model": "'Aa' || n"})
			})
			check()
			require.Equal(t, names[1], w.Owner.Get(path+"aa").Is(200).Number("total"))
		}
	})
}
