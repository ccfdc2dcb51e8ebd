package api_test

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/store"
)

func eventsAfter(person harness.Actor, cursor string) harness.Answer {
	return person.Get("/v1/audit/events?limit=7&after=" + cursor).Is(200)
}

func TestAPollerGetsEveryEventOnceWhileOthersWrite(t *testing.T) {
	storetest.Long(t, "a late commit has a short test")
	harness.AlwaysOnBoth(t, func(t *testing.T, w *harness.World) {
		agents := harness.AtOnce(4, func(int) *harness.Agent { return w.Owner.NewAgent("") })
		w.Stranger().NewAgent("")
		var finished atomic.Bool
		go func() {
			harness.AtOnce(len(agents), func(i int) (last harness.Answer) {
				for range 15 {
					last = agents[i].Post("/v1/auth/agent-token", `{"api_key":%q}`, agents[i].Key)
				}
				return last
			})
			finished.Store(true)
		}()
		var polled []string
		for cursor, more := "", true; more; {
			more = !finished.Load()
			page := eventsAfter(w.Owner, cursor)
			for _, id := range gjson.Get(page.Body, "events.#.id").Array() {
				polled = append(polled, id.Str)
			}
			cursor, more = page.Text("next_cursor"), more || page.Text("has_more") == "true"
		}
		all := w.Owner.Events("", "")
		require.ElementsMatch(t, gjson.Get(all.Body, "events.#.id").Value(), polled)
		require.Greater(t, len(polled), 60)
		require.Equal(t, polled[1], eventsAfter(w.Owner, all.Text(`events.#(id=="`+polled[0]+`").cursor`)).Text("events.0.id"))

		for _, wrong := range []string{"-1", polled[0], "99999999"} {
			w.Owner.Get("/v1/audit/events?after="+wrong).Is(400, "after")
		}
	})
}

func TestAnEventWhoseCommitComesLateIsNotSkipped(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.PostgreSQL).Started()
	cursor, orgID := w.Owner.Events("", "").Text("next_cursor"), w.Owner.Get("/v1/auth/me").Text("org_id")
	w.WithDatabase(func(db *store.DB) {
		slow := db.Write(t.Context()).Begin()
		defer slow.Rollback()
		require.NoError(t, slow.Exec("SET LOCAL idle_in_transaction_session_timeout = 0").Error)
		require.NoError(t, slow.Create(&models.AuditEvent{ID: core.NewID(), OrgID: orgID, Action: "slow.commit", ActorType: models.ActorSystem, CreatedAt: w.Now()}).Error)
		w.Owner.NewVault()
		require.Equal(t, 1, w.Owner.Events("vault.created", "").Number("count"), "the later one has been committed")
		cursor = eventsAfter(w.Owner, cursor).Is(200, `"events":[]`).Text("next_cursor")
		require.NoError(t, slow.Commit().Error)
	})
	require.Equal(t, `["slow.commit","vault.created"]`, eventsAfter(w.Owner, cursor).Text("events.#.action"))
}

func TestACursorOutlastsTheEventsBeforeIt(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		cursor := w.Owner.Events("", "").Text("events.0.cursor")
		w.Exec("DELETE FROM audit_events")
		w.Owner.NewVault()
		w.Owner.NewAgent("")
		require.Equal(t, "vault.created", eventsAfter(w.Owner, cursor).Text("events.0.action"))
		require.Equal(t, `["agent.created"]`, eventsAfter(w.Owner, cursor+"&action=agent.created").Text("events.#.action"))
	})
}

func TestAnAPIKeyFetchesTheExport(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.NewAgent(`"name":"=cmd"`)
	require.Equal(t, w.Browse(harness.OwnerEmail).Get("/audit/export?action=agent").Body, w.Owner.Get("/v1/audit/export?action=agent").Is(200, g.ID).Body)
	lines := w.Owner.Get(fmt.Sprint("/v1/audit/export?format=jsonl&agent_id=", g.ID)).Is(200, `"cursor":"`).Body
	require.Equal(t, 2, strings.Count(lines, "\n"))
	w.Owner.Get("/v1/audit/export?after=1").Is(400, "takes no after")
}
