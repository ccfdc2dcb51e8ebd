package e2e

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/store"
	"github.com/keyvend/keyvend/services/store/storetest"
)

func writeFile(t testing.TB, content []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, content, 0o600))
	return path
}

func freeAddress(t testing.TB) string {
	port, err := storetest.FreePort()
	require.NoError(t, err)
	return fmt.Sprint("127.0.0.1:", port)
}

func TestAWrongSettingStopsTheStartAndIsNamed(t *testing.T) {
	w := onSQLite(t)
	for _, setting := range []string{
		"KEYVEND_ADDR=8787", "KEYVEND_ADDR=" + w.node.url[len("http://"):], "KEYVEND_PUBLIC_URL=example.com", "KEYVEND_OPEN_SIGNUP=maybe", "KEYVEND_RATE_LIMIT=-1",
		"KEYVEND_DATABASE_URL=mysql://marker-password@x", "KEYVEND_MASTER_KEY=marker-password", "KEYVEND_MASTER_KEY=" + keyring.GenerateMasterKey().Reveal(),
		"KEYVEND_MASTER_KEY_FILE=/no/marker-password", "KEYVEND_ADMIN_PASSWORD=", "KEYVEND_TRUSTED_PROXIES=proxy", "KEYVEND_TLS_CERT_FILE=/x", "KEYVEND_LOG_LEVEL=loud",
		"KEYVEND_WEBHOOK_URL=marker-password", "KEYVEND_DATA_DIR=" + writeFile(t, nil) + "/x", "BANKR_PARTNER_KEY=marker-password", "BANKR_DEFAULT_WALLET_ID=../x",
		"BANKR_DEFAULT_LEASE_TTL_SECS=86401", "BANKR_API_URL=http://example.invalid", "BANKR_LLM_URL=ftp://127.0.0.1",
	} {
		env := w.nodeEnvironment()
		name, value, _ := strings.Cut(setting, "=")
		env[name] = value
		result := w.execute(env, "", "serve")
		require.Equal(t, 1, result.code, setting)
		require.Contains(t, result.err, name)
		require.NotContains(t, result.err, "marker-password")
	}
	w.refuse(w.env, "--roles", "serve", "--roles", "api,proxy")

	w.node.stop()
	inUTF16 := "\xff\xfe" + strings.Join(strings.Split(sandbox.PartnerKey+"\r\n", ""), "\x00") + "\x00"
	for _, content := range []string{"\ufeff" + sandbox.PartnerKey + " \r\n", inUTF16} {
		w.set("BANKR_PARTNER_KEY", "", "BANKR_PARTNER_KEY_FILE", writeFile(t, []byte(content)), "KEYVEND_OPEN_SIGNUP", " Yes ").started()
		w.owner.leasingAgent("").lease("")
		w.node.stop()
	}
	require.NoError(t, os.Remove(filepath.Join(w.env["KEYVEND_DATA_DIR"], "master.key")))
	w.refuse(w.nodeEnvironment(), "master.key", "serve")
}

func TestRolesRunApart(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := newWorld(t, kind)
		w.use(w.spawn("--roles", "API"))
		proxy, g := w.spawn("--roles", "shroud"), w.agentWithLease("")
		g.at(proxy).chat().is(200)
		g.chat().is(404)
		for _, path := range []string{"/v1/agents", "/login", "/openapi.json"} {
			w.owner.at(proxy).get(path).is(404)
		}
		w.owner.delete(g.path).is(204)
		worker := w.spawn("--roles", "worker")
		w.as("").at(worker).get("/readyz").is(200)
		eventually(t, "the worker revokes the key", w.noKeyLives)
	})
}

func TestAStopLetsALeaseInFlightFinish(t *testing.T) {
	t.Parallel()
	w := newWorld(t, storetest.SQLite).spawned()
	g, made, asked := w.owner.leasingAgent(""), w.newGate(), make(chan answer, 1)
	w.fail(sandbox.Create, sandbox.Fault{Done: made.hold})
	go func() { asked <- g.tryLease("") }()
	receive(t, "Bankr has made the key", made.reached)
	go func() {
		for w.as("").get("/livez").err == nil {
			time.Sleep(10 * time.Millisecond)
		}
		made.open()
	}()
	w.node.stop()
	lease := (<-asked).is(201).text("lease_id")
	w.started()
	require.Equal(t, "active", g.field(lease, "status"))
}

func TestTLSIsServedFromCertificateFiles(t *testing.T) {
	t.Parallel()
	model := httptest.NewTLSServer(nil) // for its certificate, and a client that trusts it
	t.Cleanup(model.Close)
	key, err := x509.MarshalPKCS8PrivateKey(model.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	w := newWorld(t, storetest.SQLite).started()
	g := w.agentWithLease("")
	secure := w.set("KEYVEND_TLS_CERT_FILE", writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: model.Certificate().Raw})),
		"KEYVEND_TLS_KEY_FILE", writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))).start()
	require.True(t, strings.HasPrefix(secure.url, "https://"))

	// Slow enough to be watched, twice on one connection.
	w.fail(sandbox.Gateway, sandbox.Fault{Delay: time.Second})
	for range 2 {
		response, err := model.Client().Do(g.at(secure).request(http.MethodPost, chatPath, chatBody))
		require.NoError(t, err)
		body, err := io.ReadAll(response.Body)
		require.NoError(t, errors.Join(err, response.Body.Close()))
		require.Contains(t, string(body), sandbox.Answer)
	}
}

func TestForwardedForCountsOnlyFromATrustedProxy(t *testing.T) {
	w := onSQLite(t)
	for trusted, want := range map[string]string{"": "127.0.0.1", "10.0.0.0/8": "127.0.0.1", "127.0.0.1, 10.0.0.0/8": "198.51.100.7"} {
		caller := w.owner.at(w.set("KEYVEND_TRUSTED_PROXIES", trusted).start("api")).with("X-Forwarded-For", "203.0.113.9, 198.51.100.7, 10.1.1.1")
		require.Equal(t, want, w.owner.events("vault.created", idOf(caller.newVault())).text("events.0.ip_address"), trusted)
	}
}

func TestFloodsMeetTheirLimits(t *testing.T) {
	w := onSQLite(t)
	g := w.owner.newAgent("")
	for range 200 {
		g.tryLease("").is(403)
	}
	require.InDelta(t, 30, w.owner.events("access.denied", g.id).number("count"), 2)

	guesses := tally(atOnce(40, func(int) int {
		return w.as("").post("/v1/auth/token", `{"email":%q,"password":"a wrong guess"}`, ownerEmail).status
	}))
	require.InDelta(t, 11, guesses[401], 2)
	require.Equal(t, 40, guesses[401]+guesses[429])
	require.Equal(t, guesses[401], w.owner.events("auth.sign_in_failed", "").number("count"))

	limited := w.set("KEYVEND_RATE_LIMIT", "3").start()
	for _, call := range []func() answer{
		func() answer { return w.owner.at(limited).get("/v1/agents") }, g.at(limited).chat, func() answer { return w.as("wrong").at(limited).get("/v1/agents") },
	} {
		require.NotEqual(t, 429, call().status, "each caller has its own allowance")
		for range 2 {
			call()
		}
		require.Regexp(t, `^\d+$`, call().is(429, "try again in").header.Get("Retry-After"))
	}
}

func TestMetricsHaveAListenerOfTheirOwn(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		address := freeAddress(t)
		w := newWorld(t, kind).set("KEYVEND_METRICS_ADDR", address).started()
		g := w.agentWithLease("")
		id := g.chat().is(200).header.Get("X-Request-Id")
		g.delete(g.keyPath(g.lease(""))).is(204)
		w.fail(sandbox.Revoke, sandbox.Fault{Status: 500})
		g.delete(g.keyPath(g.lease(""))).is(204)
		w.pass(2 * time.Minute)

		w.as("").get("/metrics").is(404)
		metrics := w.as("").at(&node{url: "http://" + address}).get("/metrics").is(200, `keyvend_leases{state="active"} 1`, `keyvend_leases{state="revoking"} 1`,
			"keyvend_revocation_lag_seconds_count 1", `keyvend_proxy_duration_seconds_count{key_source="lease",outcome="ok"} 1`)
		require.Regexp(t, `(?s)keyvend_bankr_errors_total\{operation="revoke"\} [1-9].*keyvend_oldest_unconfirmed_revocation_seconds 1\d\d`, metrics.body)
		require.Contains(t, w.logs.String(), `"request_id":"`+id)
	})
}

func TestWhatHasNoFurtherUseIsPruned(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g := w.agentWithLease("")
		g.chat().is(200)
		g.delete("/v1/auth/token").is(204)
		w.as("").post("/v1/auth/device/code", `{"client_id":"cli"}`).is(200)
		w.invite("member")
		eventually(t, "the usage is written", func() bool { return g.usage("requests") == "1" })
		for _, want := range []int{1, 0} {
			require.NoError(t, w.node.server.Services.Prune(t.Context()))
			for _, table := range []string{"revoked_tokens", "device_logins", "invitations", "usage_hours"} {
				require.Equal(t, want, w.rows(table), table)
			}
			w.pass(91 * 24 * time.Hour)
		}
	})
}

func TestWhileNothingCanBeAuditedNoKeyIsHandedOutAndKeysStillExpire(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g := w.owner.leasingAgent("")
		expiring, kept := g.lease(`{"ttl_seconds":600}`), g.lease(`{"ttl_seconds":86400}`)
		rename := func(from, to string) {
			w.withDatabase(func(db *store.DB) {
				require.NoError(t, db.Write(t.Context()).Exec("ALTER TABLE "+from+" RENAME TO "+to).Error)
			})
		}
		rename("audit_events", "unreachable")
		require.NotRegexp(t, "bk_usr|audit_events", w.owner.post(g.leasePath(), "").is(500, "request id").body)
		require.Equal(t, []int{3, 2}, []int{len(w.bankr.Keys()), len(w.bankr.LiveKeys())})
		w.pass(11 * time.Minute)
		w.awaitDead(expiring)

		rename("unreachable", "audit_events")
		w.hurry("the leases are closed", func() bool { return g.leases().text("leases.#.status") == `["failed","active","revoked"]` })
		require.True(t, w.keyOf(kept).Active)
	})
}

// A limit on file size fails SQLite's writes as a full disk does, and needs no privilege.
func TestAFullDiskGivesErrorsAndLeaksNoKey(t *testing.T) {
	w := onSQLite(t)
	g := w.owner.leasingAgent("")
	w.node.stop()
	cmd := w.command(w.nodeEnvironment())
	limited := exec.Command("sh", "-c", `trap '' XFSZ; ulimit -f 2000; exec "$0" serve`, cmd.Path)
	limited.Env = cmd.Env
	w.node = w.launch(limited, listening)

	handedOut := 0
	for got := w.owner.post(g.leasePath(), ""); got.status == 201; got = w.owner.post(g.leasePath(), "") {
		handedOut++
		w.owner.delete(g.keyPath(got.text("lease_id")))
	}
	eventually(t, "the disk is full", func() bool { return strings.Contains(w.owner.post("/v1/agents", `{"name":"a"}`).body, "disk is full") })
	w.owner.get(g.path).is(200)
	w.node.kill()

	w.started()
	require.Equal(t, handedOut, w.owner.events("bankr_key.leased", "").number("count"))
	w.hurry("every live key has a lease", func() bool { return len(w.bankr.LiveKeys()) == g.boss.get(g.path+"/bankr-keys").number("leases.#") })
}
