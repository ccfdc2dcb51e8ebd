package cli_test

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/store"
)

// notes is what the people and the agents of a dumped installation knew.
type notes struct {
	StoppedAt       time.Time `json:"stopped_at"`
	MasterKey       string    `json:"master_key"`
	OwnerAPIKey     string    `json:"owner_api_key"`
	AgentID         string    `json:"agent_id"`
	AgentKey        string    `json:"agent_key"`
	SecretPath      string    `json:"secret_path"`
	ActiveLease     string    `json:"active_lease"`
	ActiveKeySHA256 string    `json:"active_key_sha256"`
	RevokingLease   string    `json:"revoking_lease"`
	PendingApproval string    `json:"pending_approval"`
	// A Shroud node's, from format 2 on.
	NodeID    string `json:"node_id"`
	JoinToken string `json:"join_token"`
}

// restore loads a dump into an empty database, and sets the clock back to its time.
func restore(t *testing.T, kind storetest.Kind, name string) (*harness.World, notes) {
	path := "testdata/" + name + "_" + string(kind)
	dump, err := os.ReadFile(path + ".sql")
	require.NoError(t, err)
	text, err := os.ReadFile(path + ".json")
	require.NoError(t, err)
	var known notes
	require.NoError(t, json.Unmarshal(text, &known))

	// Without a partner key in the settings, leasing needs the stored one.
	w := harness.NewEmpty(t, kind).Set("KEYVEND_MASTER_KEY", known.MasterKey, "BANKR_PARTNER_KEY", "", "BANKR_DEFAULT_WALLET_ID", "")
	w.WithDatabase(func(db *store.DB) {
		pool, err := db.Write(t.Context()).DB()
		require.NoError(t, err)
		if kind == storetest.SQLite {
			// The dump has its tables in the order of their names.
			dump = append([]byte("PRAGMA foreign_keys = OFF;\n"), dump...)
		}
		_, err = pool.ExecContext(t.Context(), string(dump))
		require.NoError(t, err)
	})
	w.Pass(time.Until(known.StoppedAt))
	w.Owner = w.As(known.OwnerAPIKey)
	return w, known
}

type table struct{ columns, rows []string }

func read(t *testing.T, db *store.DB, name, columns string) (found table) {
	rows, err := db.Read(t.Context()).Raw("SELECT " + columns + " FROM " + name).Rows()
	require.NoError(t, err, name)
	found.columns, err = rows.Columns()
	require.NoError(t, err)
	for rows.Next() {
		values := make([]any, len(found.columns))
		for i := range values {
			values[i] = new(any)
		}
		require.NoError(t, rows.Scan(values...))
		row, err := json.Marshal(values)
		require.NoError(t, err)
		found.rows = append(found.rows, string(row))
	}
	require.NoError(t, errors.Join(rows.Err(), rows.Close()))
	return found
}

// The tables that have rows in each format's dump.
const (
	format1Tables = "users api_keys agents policies secrets partner_keys leases wallets stray_keys approvals usage_hours audit_events river_job"
	format2Tables = format1Tables + " org_budgets spend_counters model_prices call_events failing_agents payees shroud_nodes"
)

func TestADatabaseOfFormat1KeepsItsRowsAndWorksAfterTheUpgrade(t *testing.T) {
	storetest.EachAlways(t, func(t *testing.T, kind storetest.Kind) {
		w, known := restore(t, kind, "format1")
		upgradeKeepsRows(t, w, format1Tables)
		worksAsBefore(t, w, known)
	})
}

func TestADatabaseOfFormat2KeepsItsRowsAndWorksAfterTheUpgrade(t *testing.T) {
	storetest.EachAlways(t, func(t *testing.T, kind storetest.Kind) {
		w, known := restore(t, kind, "format2")
		upgradeKeepsRows(t, w, format2Tables)
		worksAsBefore(t, w, known)

		w.Owner.Get("/v1/org/budget").Is(200, `"daily_budget_usd":20`)
		require.Positive(t, w.Rows("agents WHERE trusted"))
		require.Zero(t, w.Rows("agents WHERE trusted <> (bankr_api_access IN ('approve', 'full'))"))
		w.Owner.Get("/v1/shroud/activity?model=sand").Is(200, `"agent_name":"trader"`)
		w.Owner.Get("/v1/approvals?status=approved").Is(200, `"action":"bankr_request"`)
		paid := w.Owner.Get("/v1/org/payments").Is(200, `"allowed_by":"approval"`, `"approved_by":"owner@example.com"`, `"outcome":"succeeded"`, `"agent_name":"payer"`)
		require.Equal(t, "Send 5 USDC to "+harness.Alice+" on base.", paid.Text("payments.0.effect.text"))
		require.Regexp(t, `^https://basescan.org/tx/0x\w{64}$`, paid.Text("payments.0.explorer_url"))
		require.Equal(t, 1, w.Rows("payments WHERE recipient = ?", strings.ToLower(harness.Alice)))
		require.Equal(t, 1, w.Rows("leases WHERE purpose = 'approval' AND approval_id <> ''"))
		require.Zero(t, w.Rows("leases WHERE (purpose = '') <> (approval_id = '')"))
		w.Joined(w.StartNode(harness.Env{
			"KEYVEND_URL": w.Server.URL, "KEYVEND_ADDR": "127.0.0.1:0", "KEYVEND_NODE_ID": known.NodeID, "KEYVEND_JOIN_TOKEN": known.JoinToken,
		}))
	})
}

func TestEarlierWritesBecomePaymentsWithTheOutcomeThatBankrMeant(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w, _ := restore(t, kind, "format2")
		hash := "0x" + strings.Repeat("ab", 32)
		w.WithDatabase(func(db *store.DB) {
			var sent models.AuditEvent
			require.NoError(t, db.Read(t.Context()).Where("action = 'bankr_request.sent'").Take(&sent).Error)
			for i, details := range []models.AuditDetails{
				{Path: "/wallet/submit", Request: "Submit a transaction that sends 0 of the chain's own coin to " + harness.USDC + " on Polygon (chain 137), with raw call data.", Outcome: "failed", Status: 400, TxHash: hash},
				{Path: "/wallet/swap", Request: "Swap 5 A on mainnet for at least 1 B on base.", Outcome: "failed", Status: 200, TxHash: hash},
				{Path: "/wallet/sign"},
			} {
				event := sent
				event.ID, event.ResourceID, event.CreatedAt = core.NewID(), core.NewID(), sent.CreatedAt.Add(-time.Duration(i+1)*time.Hour)
				event.Details = models.AuditDetails{Path: details.Path, Request: details.Request}
				require.NoError(t, db.Write(t.Context()).Create(&event).Error)
				if details.Outcome != "" {
					event.ID, event.Action, event.Details = core.NewID(), "bankr_request.finished", details
					require.NoError(t, db.Write(t.Context()).Create(&event).Error)
				}
			}
		})
		w.Use(w.Start("api"))
		paid := w.SignIn(harness.OwnerEmail, harness.Password).Get("/v1/org/payments?offset=1").Is(200, "https://polygonscan.com/tx/"+hash, "https://etherscan.io/tx/"+hash)
		require.Equal(t, `["unknown","failed","unknown"]`, paid.Text("payments.#.outcome"))
		require.Equal(t, `["full_access","full_access","full_access"]`, paid.Text("payments.#.allowed_by"))
		require.NotContains(t, paid.Body, "sends 0")
	})
}

// upgradeKeepsRows runs every migration that the dump lacks. The tables and the
// columns come from the dump, so a new migration needs no change here.
func upgradeKeepsRows(t *testing.T, w *harness.World, filled string) {
	before := map[string]table{}
	w.WithDatabase(func(db *store.DB) {
		names, err := db.Read(t.Context()).Migrator().GetTables()
		require.NoError(t, err)
		for _, name := range names {
			// SQLite's own counters move as rows are added.
			if !strings.HasPrefix(name, "sqlite_") {
				before[name] = read(t, db, name, "*")
			}
		}
	})
	for _, name := range strings.Fields(filled) {
		require.NotEmpty(t, before[name].rows, name)
	}

	// A server that is no worker migrates, and changes nothing else.
	w.Start("api").Stop()
	w.WithDatabase(func(db *store.DB) {
		require.NoError(t, db.RequireCurrent(t.Context()))
		for name, old := range before {
			// With the table's name, SQLite cannot take a missing column for a string.
			require.Subset(t, read(t, db, name, name+`."`+strings.Join(old.columns, `", `+name+`."`)+`"`).rows, old.rows, name)
		}
	})
}

func worksAsBefore(t *testing.T, w *harness.World, known notes) {
	w.Use(w.Start("api", "shroud"))
	w.SignIn(harness.OwnerEmail, harness.Password).Get(known.SecretPath).Is(200, "marker-value")
	w.Owner.Get("/v1/org/security").Is(200, `"protect_funds":false,"require_second_factor":false,"require_sso":false`)
	w.Owner.Get("/v1/approvals/"+known.PendingApproval).Is(200, `"status":"pending"`, `"action":"policy_change"`)
	agent := w.As(w.As("").Post("/v1/auth/agent-token", `{"api_key":%q}`, known.AgentKey).Is(200).Text("access_token"))
	agent.Get(known.SecretPath).Is(200, "marker-value")
	w.RequireSecretTotals()
	w.Owner.Put(known.SecretPath, `{"value":"a longer value than before"}`).Is(201)
	w.RequireSecretTotals()
	agent.Get("/wallet/me").Is(403, "bankr_api_access none")

	// This Bankr never made the old lease's key, so it can only say what it was sent.
	calls := w.WatchGateway()
	agent.Chat()
	sent := harness.Receive(t, "the gateway is called", calls).Request.Header.Get("X-API-Key")
	require.Equal(t, known.ActiveKeySHA256, fmt.Sprintf("%x", sha256.Sum256([]byte(sent))))

	w.Started()
	keys := "/v1/agents/" + known.AgentID + "/bankr-keys"
	lease := agent.Post(keys+"/lease", "").Is(201).Text("lease_id")
	agent.Chat().Is(200)
	w.Pass(2 * time.Hour)
	w.AwaitDead(lease)
	w.Hurry("the old leases are closed", func() bool {
		return w.Rows("leases WHERE id IN (?, ?) AND closed_at IS NOT NULL", known.ActiveLease, known.RevokingLease) == 2
	})
}

func TestAgentsThatAnEarlierReleaseDeletedGetTheirSpendBack(t *testing.T) {
	storetest.EachAlways(t, func(t *testing.T, kind storetest.Kind) {
		for _, format := range []string{"format1", "format2"} {
			w, known := restore(t, kind, format)
			w.Exec("UPDATE audit_events SET action = 'agent.deleted' WHERE action = 'agent.created' AND resource_id = ?", known.AgentID)
			// In format 2, the other agents leave no event behind.
			w.Exec("DELETE FROM agents")
			w.Use(w.Start("api"))
			report := w.Owner.Get("/v1/org/spend?from=2020").Is(200, `"agent_deleted":true`)
			require.NotEmpty(t, report.Text(`rows.#(agent_id=="`+known.AgentID+`").agent_name`))
			require.Equal(t, w.Rows("(SELECT DISTINCT agent_id FROM usage_hours) AS spenders"), report.Number("rows.#"))
		}
	})
}
