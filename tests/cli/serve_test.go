package cli_test

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/keyring"
)

func TestAWrongSettingStopsTheStartAndIsNamed(t *testing.T) {
	w := harness.OnSQLite(t)
	for _, setting := range []string{
		"KEYVEND_ADDR=8787", "KEYVEND_ADDR=" + w.Server.URL[len("http://"):], "KEYVEND_PUBLIC_URL=example.com", "KEYVEND_OPEN_SIGNUP=maybe", "KEYVEND_RATE_LIMIT=-1",
		"KEYVEND_DATABASE_URL=mysql://marker-password@x", "KEYVEND_MASTER_KEY=marker-password", "KEYVEND_MASTER_KEY=" + keyring.GenerateMasterKey().Reveal(),
		"KEYVEND_MASTER_KEY_FILE=/no/marker-password", "KEYVEND_ADMIN_PASSWORD=", "KEYVEND_TRUSTED_PROXIES=proxy", "KEYVEND_TLS_CERT_FILE=/x", "KEYVEND_LOG_LEVEL=loud",
		"KEYVEND_WEBHOOK_URL=marker-password", "KEYVEND_DATA_DIR=" + harness.WriteFile(t, nil) + "/x", "BANKR_PARTNER_KEY=marker-password", "BANKR_DEFAULT_WALLET_ID=../x",
		"BANKR_DEFAULT_LEASE_TTL_SECS=86401", "BANKR_API_URL=http://example.invalid", "BANKR_LLM_URL=ftp://127.0.0.1",
	} {
		env := w.ServerEnv()
		name, value, _ := strings.Cut(setting, "=")
		env[name] = value
		result := w.Execute(env, "", "serve")
		require.Equal(t, 1, result.Code, setting)
		require.Contains(t, result.Err, name)
		require.NotContains(t, result.Err, "marker-password")
	}
	w.Refuse(w.Env, "--roles", "serve", "--roles", "api,proxy")

	w.Server.Stop()
	inUTF16 := "\xff\xfe" + strings.Join(strings.Split(sandbox.PartnerKey+"\r\n", ""), "\x00") + "\x00"
	for _, content := range []string{"\ufeff" + sandbox.PartnerKey + " \r\n", inUTF16} {
		w.Set("BANKR_PARTNER_KEY", "", "BANKR_PARTNER_KEY_FILE", harness.WriteFile(t, []byte(content)), "KEYVEND_OPEN_SIGNUP", " Yes ").Started()
		w.Owner.LeasingAgent("").Lease("")
		w.Server.Stop()
	}
	require.NoError(t, os.Remove(filepath.Join(w.Env["KEYVEND_DATA_DIR"], "master.key")))
	w.Refuse(w.ServerEnv(), "master.key", "serve")
}

func TestRolesRunApart(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind)
		w.Use(w.Spawn("--roles", "API"))
		proxy, g := w.Spawn("--roles", "shroud"), w.AgentWithLease("")
		g.At(proxy).Chat().Is(200)
		g.Chat().Is(404)
		for _, path := range []string{"/v1/agents", "/login", "/openapi.json"} {
			w.Owner.At(proxy).Get(path).Is(404)
		}
		w.Owner.Delete(g.Path).Is(204)
		worker := w.Spawn("--roles", "worker")
		w.As("").At(worker).Get("/readyz").Is(200)
		harness.Eventually(t, "the worker revokes the key", w.NoKeyLives)
	})
}

func TestAStopLetsALeaseInFlightFinish(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite).Spawned()
	g, made, asked := w.Owner.LeasingAgent(""), w.NewGate(), make(chan harness.Answer, 1)
	w.Fail(sandbox.Create, sandbox.Fault{Done: made.Hold})
	go func() { asked <- g.TryLease("") }()
	harness.Receive(t, "Bankr has made the key", made.Reached)
	go func() {
		for w.As("").Get("/livez").Err == nil {
			time.Sleep(10 * time.Millisecond)
		}
		made.Open()
	}()
	w.Server.Stop()
	lease := (<-asked).Is(201).Text("lease_id")
	w.Started()
	require.Equal(t, "active", g.Field(lease, "status"))
}

func TestTLSIsServedFromCertificateFiles(t *testing.T) {
	t.Parallel()
	model := httptest.NewTLSServer(nil) // for its certificate, and a client that trusts it
	t.Cleanup(model.Close)
	key, err := x509.MarshalPKCS8PrivateKey(model.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	w := harness.New(t, storetest.SQLite).Started()
	g := w.AgentWithLease("")
	secure := w.Set("KEYVEND_TLS_CERT_FILE", harness.WriteFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: model.Certificate().Raw})),
		"KEYVEND_TLS_KEY_FILE", harness.WriteFile(t, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))).Start()
	require.True(t, strings.HasPrefix(secure.URL, "https://"))

	// Slow enough to be watched, twice on one connection.
	w.Fail(sandbox.Gateway, sandbox.Fault{Delay: time.Second})
	for range 2 {
		response, err := model.Client().Do(g.At(secure).Request(http.MethodPost, harness.ChatPath, harness.ChatBody))
		require.NoError(t, err)
		body, err := io.ReadAll(response.Body)
		require.NoError(t, errors.Join(err, response.Body.Close()))
		require.Contains(t, string(body), sandbox.Answer)
	}
}

func TestMetricsHaveAListenerOfTheirOwn(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		address := harness.FreeAddress(t)
		w := harness.New(t, kind).Set("KEYVEND_METRICS_ADDR", address).Started()
		g := w.AgentWithLease("")
		id := g.Chat().Is(200).Header.Get("X-Request-Id")
		harness.Eventually(t, "the call is accounted for", func() bool { return g.Usage("requests") == "1" })
		g.Delete(g.KeyPath(g.Lease(""))).Is(204)
		w.Fail(sandbox.Revoke, sandbox.Fault{Status: 500})
		g.Delete(g.KeyPath(g.Lease(""))).Is(204)
		w.Pass(2 * time.Minute)

		w.As("").Get("/metrics").Is(404)
		metrics := w.As("").At(&harness.Instance{URL: "http://" + address}).Get("/metrics").Is(200, `keyvend_leases{state="active"} 1`, `keyvend_leases{state="revoking"} 1`,
			"keyvend_revocation_lag_seconds_count 1", `keyvend_proxy_duration_seconds_count{key_source="lease",outcome="ok"} 1`)
		require.Regexp(t, `(?s)keyvend_bankr_errors_total\{operation="revoke"\} [1-9].*keyvend_oldest_unconfirmed_revocation_seconds 1\d\d`, metrics.Body)
		require.Contains(t, w.Logs.String(), `"request_id":"`+id)
	})
}
