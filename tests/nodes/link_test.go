package nodes_test

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/proxy/link"
)

// spellings is text as it is, in hex, and in base64 at each of its three offsets.
func spellings(text string) []string {
	forms := []string{text, hex.EncodeToString([]byte(text))}
	for offset := range 3 {
		whole := []byte(text[offset : offset+(len(text)-offset)/3*3])
		forms = append(forms, base64.StdEncoding.EncodeToString(whole), base64.URLEncoding.EncodeToString(whole))
	}
	return forms
}

func TestAProxyThatEndsTLSSeesNoKeyAndGetsNoneWithWhatItSees(t *testing.T) {
	if t.Parallel(); runtime.GOOS != "linux" {
		t.Skip("skipped: SSL_CERT_FILE is for Linux")
	}
	w, tap := behindWire(t, storetest.SQLite, true)
	authority := harness.WriteFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: tap.Certificate().Raw}))
	plain, budgeted := w.WalletAgent("approve", ""), w.AgentWithLease(`"shroud_config":{"daily_budget_usd":1}`)
	static, vault, own := w.Owner.NewAgent(""), w.Owner.NewVault(), w.Bankr.AddKey(sandbox.WalletID, "own").Secret
	w.Owner.Put(vault+"/secrets/providers/bankr/api-key", `{"value":%q}`, w.Bankr.AddKey(sandbox.WalletID, "static").Secret).Is(201)
	static.Grant(vault, "providers/bankr/api-key", "read", "")
	withToken := w.Owner.UnattestedNode()
	nodes := []*harness.Instance{w.Joined(w.SpawnNode(w.Owner.AttestedNode().With("SSL_CERT_FILE", authority))), w.Joined(w.SpawnNode(withToken.With("SSL_CERT_FILE", authority)))}
	for _, n := range nodes {
		w.As(plain.Key).At(n).Chat().Is(200)
		budgeted.At(n).Chat().Is(200)
		static.At(n).With("X-Shroud-Api-Key", own).Chat().Is(200)
		w.Owner.Approve(plain.At(n).Held(harness.TransferPath, harness.TransferBody))
		plain.At(n).Transfer().Is(200)
		n.Stop()
	}

	secrets := []string{sandbox.PartnerKey, plain.Key, plain.Token, budgeted.Token, withToken["KEYVEND_JOIN_TOKEN"], harness.Alice}
	for _, key := range w.Bankr.Keys() {
		secrets = append(secrets, key.Secret[len("bk_usr_"+key.ID+"_"):])
	}
	require.Len(t, secrets, 6+6)
	traffic := tap.traffic.String()
	require.Contains(t, traffic, link.Path+"ask")
	for _, text := range secrets {
		for _, form := range spellings(text) {
			require.False(t, strings.Contains(traffic, form), "the proxy saw %.12s…", text)
		}
	}

	before := w.Owner.Get("/v1/org/usage").Body
	for _, m := range tap.recorded() {
		if strings.HasSuffix(m.path, "nonce") {
			continue
		}
		for _, body := range []string{string(m.body), `{"Credential":"` + plain.Key + `","Path":"/v1/models"}`} {
			again := w.As("").Request(http.MethodPost, m.path, body)
			again.Header = m.header
			require.Contains(t, []int{400, 403}, w.As("").Send(again).Status, m.path)
		}
	}
	require.Equal(t, before, w.Owner.Get("/v1/org/usage").Body)
}

func TestNothingThatANodesHostSetsRedirectsAKey(t *testing.T) {
	t.Parallel()
	var reached atomic.Int32
	trap := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { reached.Add(1) }))
	t.Cleanup(trap.Close)
	impostor := httptest.NewUnstartedServer(trap.Config.Handler)
	impostor.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	impostor.StartTLS()
	t.Cleanup(impostor.Close)
	authority := harness.WriteFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: impostor.Certificate().Raw}))
	// 0.0.0.0 reaches loopback too, but Go would send it through a proxy.
	for address, refusal := range map[string]string{impostor.URL: "unknown authority", strings.Replace(impostor.URL, "127.0.0.1", "0.0.0.0", 1): "TLS handshake failed"} {
		w := harness.New(t, storetest.SQLite).WithTEE().Set("BANKR_LLM_URL", address).Started()
		env := w.Owner.AttestedNode().With("SSL_CERT_FILE", authority).With("HTTPS_PROXY", trap.URL).With("BANKR_LLM_URL", trap.URL).With("BANKR_API_URL", trap.URL)
		w.AgentWithLease("").At(w.Joined(w.SpawnNode(env))).Chat().Is(502, refusal)
	}
	require.Zero(t, reached.Load())
}

func TestWhoeverEndsTLSCanNeitherPoseAsTheServerNorBringAnOldAnswerBack(t *testing.T) {
	t.Parallel()
	w, tap := behindWire(t, storetest.SQLite, false)
	g := w.AgentWithLease("")
	n := w.Joined(w.StartNode(w.Owner.AttestedNode()))
	g.At(n).Chat().Is(200)

	// It says that the session is over, and then gives the recorded answer to whatever has a serial that it has seen.
	var over atomic.Bool
	tap.answers.Store(new(func(out http.ResponseWriter, r *http.Request) {
		if !over.Swap(true) {
			out.WriteHeader(http.StatusUnauthorized)
			return
		}
		for _, m := range tap.recorded() {
			if m.path == r.URL.Path && m.header.Get(link.SerialHeader) == r.Header.Get(link.SerialHeader) {
				_, _ = out.Write(m.answer)
				return
			}
		}
		out.WriteHeader(http.StatusBadGateway)
	}))
	harness.Eventually(t, "the node has taken its old session again", func() bool { return strings.Count(n.Output.String(), "joined the server") == 2 })
	for range 20 {
		w.As("ocv_a-stranger").At(n).Chat().Is(503)
	}

	tap.answers.Store(nil)
	env := w.Owner.AttestedNode()
	a := newApplicant(w, env)
	var genuine link.Joined
	require.NoError(t, json.Unmarshal([]byte(a.present(a.evidenceFor(tap.URL)).Is(200).Body), &genuine))
	tap.answers.Store(new(func(out http.ResponseWriter, r *http.Request) {
		var join link.Join
		if _ = json.NewDecoder(r.Body).Decode(&join); join.Nonce == "" {
			_ = json.NewEncoder(out).Encode(link.Challenge{Nonce: "of-the-impostor"})
			return
		}
		session, _ := json.Marshal(link.Session{Key: keyring.NewBoxKey(), Life: time.Hour})
		forged := genuine
		forged.Sealed, _ = keyring.SealTo(join.PublicKey, session, link.ForSession+join.Nonce)
		_ = json.NewEncoder(out).Encode(forged)
	}))
	fooled := w.StartNode(env)
	harness.Eventually(t, "the node refuses the session", func() bool { return strings.Contains(fooled.Output.String(), "not signed by the server") })
	tap.answers.Store(nil)
}

func TestAFloodOfFalseCredentialsCostsTheServerLittleAndAKnownAgentNothing(t *testing.T) {
	t.Parallel()
	w, tap := behindWire(t, storetest.SQLite, false)
	g, env := w.AgentWithLease(""), w.Owner.AttestedNode()
	unlimited := w.Server
	tap.leadTo(w.Set("KEYVEND_RATE_LIMIT", "2").Started())
	n := w.Joined(w.StartNode(env))
	w.Use(unlimited)
	g.At(n).Chat().Is(200)
	harness.Eventually(t, "the address is over its rate", func() bool { return w.As("ocv_false").At(n).Chat().Status == 429 })

	// The next four questions are kept waiting, and so fill the address's places.
	gate := w.NewGate()
	var held atomic.Int32
	tap.losesIf.Store(new(func(r *http.Request) bool {
		if strings.HasSuffix(r.URL.Path, "ask") && held.Add(1) <= 4 {
			gate.Hold()
		}
		return false
	}))
	for i := range 4 {
		go w.As("ocv_false" + strconv.Itoa(i)).At(n).Chat()
		harness.Receive(t, "a question reaches the server", gate.Reached)
	}
	w.As("ocv_another").At(n).Chat().Is(429, "has yet to check")
	require.EqualValues(t, 4, held.Load())
	g.At(n).Get("/v1/models").Is(200)
	gate.Open()
}
