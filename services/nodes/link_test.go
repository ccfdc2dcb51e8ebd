package nodes_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"io"
	"log/slog"
	"math"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/proxy/link"
	"github.com/keyvend/keyvend/services/proxy/seam"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// wire is a proxy at the vault's public address. It records all, and can drop messages or their answers.
type wire struct {
	*httptest.Server
	traffic harness.Transcript
	// drops matches the end of a path, where "" matches all.
	drops atomic.Pointer[string]
	// losesIf is asked once the vault has answered.
	losesIf atomic.Pointer[func(*http.Request) bool]
	// answers takes the vault's place.
	answers atomic.Pointer[func(http.ResponseWriter, *http.Request)]
	lost    atomic.Int32
	vault   atomic.Pointer[url.URL]

	mu   sync.Mutex
	sent []message
}

type message struct {
	path         string
	header       http.Header
	body, answer []byte
}

func (tap *wire) recorded() []message {
	tap.mu.Lock()
	defer tap.mu.Unlock()
	return slices.Clone(tap.sent)
}

func behindWire(t *testing.T, kind storetest.Kind, secure bool) (*harness.World, *wire) {
	w, tap := harness.New(t, kind).WithTEE(), new(wire)
	quiet := slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	relay := &httputil.ReverseProxy{ErrorLog: quiet, Transport: &http.Transport{DisableKeepAlives: true}, Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(tap.vault.Load()) }}
	tap.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if end := tap.drops.Load(); end != nil && strings.HasSuffix(r.URL.Path, *end) {
			<-r.Context().Done()
			return
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		if instead := tap.answers.Load(); instead != nil {
			(*instead)(out, r)
			return
		}
		asked, _ := httputil.DumpRequest(r, true)
		answer := httptest.NewRecorder()
		relay.ServeHTTP(answer, r)
		_, _ = tap.traffic.Write(append(asked, answer.Body.Bytes()...))
		if answer.Code == http.StatusOK {
			tap.mu.Lock()
			tap.sent = append(tap.sent, message{r.URL.Path, r.Header.Clone(), body, answer.Body.Bytes()})
			tap.mu.Unlock()
		}
		if loses := tap.losesIf.Load(); loses != nil && (*loses)(r) {
			tap.lost.Add(1)
			panic(http.ErrAbortHandler)
		}
		out.WriteHeader(answer.Code)
		_, _ = out.Write(answer.Body.Bytes())
	}))
	if tap.Config.ErrorLog = quiet; secure {
		tap.StartTLS()
	} else {
		tap.Start()
	}
	t.Cleanup(func() {
		tap.CloseClientConnections()
		tap.Close()
	})
	tap.leadTo(w.Set("KEYVEND_PUBLIC_URL", tap.URL).Started())
	return w, tap
}

func (tap *wire) leadTo(w *harness.World) {
	address, err := url.Parse(w.Node.URL)
	require.NoError(w.T, err)
	tap.vault.Store(address)
}

// openStream returns the channel of all that an endless call says once it is cut.
func openStream(w *harness.World, by harness.Actor) <-chan string {
	w.GatewayAnswers(func(out http.ResponseWriter, r *http.Request) {
		harness.Emit(out, harness.FirstEvent)
		<-r.Context().Done()
	})
	response, err := w.Client.Do(by.Request(http.MethodPost, harness.ChatPath, harness.StreamBody))
	require.NoError(w.T, err)
	require.Equal(w.T, http.StatusOK, response.StatusCode)
	w.T.Cleanup(func() { _ = response.Body.Close() })
	said := make(chan string, 1)
	go func() {
		text, _ := io.ReadAll(response.Body)
		said <- string(text)
	}()
	return said
}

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
	nodes := []*harness.Node{w.Joined(w.SpawnShroud(w.Owner.AttestedNode().With("SSL_CERT_FILE", authority))), w.Joined(w.SpawnShroud(withToken.With("SSL_CERT_FILE", authority)))}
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
		w.AgentWithLease("").At(w.Joined(w.SpawnShroud(env))).Chat().Is(502, refusal)
	}
	require.Zero(t, reached.Load())
}

func TestWithASilentVaultANodeStopsThenRecoversAndPaysWhatItOwesOnce(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w, tap := behindWire(t, kind, false)
		g := w.AgentWithLease("")
		n := w.Joined(w.StartShroud(w.Owner.AttestedNode()))
		tap.losesIf.Store(new(func(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, "report") }))
		for range 3 {
			g.At(n).Chat().Is(200)
		}
		harness.Eventually(t, "a report is sent again", func() bool { return tap.lost.Load() >= 2 })
		said := openStream(w, g.At(n))
		tap.drops.Store(new(""))
		require.Contains(t, harness.Receive(t, "the stream is cut", said), "no answer from its vault")
		harness.Eventually(t, "the node is not ready", func() bool { return w.As("").At(n).Get("/readyz").Status == 503 })
		require.Equal(t, "1", g.At(n).Chat().Is(503, "no answer from its vault").Header.Get("Retry-After"))

		// It comes back to another server, which has never seen it.
		w.Node.Stop()
		tap.leadTo(w.Started())
		w.Bankr.SetFaults(nil)
		tap.drops.Store(nil)
		tap.losesIf.Store(nil)
		tap.CloseClientConnections()
		harness.Eventually(t, "the node is ready", func() bool { return w.As("").At(n).Get("/readyz").Status == 200 })
		g.At(n).Chat().Is(200)
		n.Stop()
		require.Equal(t, "[5,1]", g.Usage("[requests,errors]"))
		require.Equal(t, 1, w.TEE.Issued())
	})
}

func TestDeletingANodeCutsItsCallsAndEndsItsSessions(t *testing.T) {
	onBothWithTEE(t, func(t *testing.T, w *harness.World) {
		g, env := w.AgentWithLease(""), w.Owner.AttestedNode()
		first, second, other := w.Joined(w.StartShroud(env)), w.Joined(w.StartShroud(env)), w.Joined(w.StartShroud(w.Owner.AttestedNode()))
		said := openStream(w, g.At(first))
		w.Owner.Delete(harness.NodesPath + "/" + env["KEYVEND_NODE_ID"]).Is(204)
		require.Contains(t, harness.Receive(t, "the stream is cut", said), "has been deleted")
		w.Bankr.SetFaults(nil)
		g.At(first).Chat().Is(503, "has been deleted")
		g.At(second).Chat().Is(503, "has been deleted")
		g.At(other).Chat().Is(200)
	})
}

func TestADeadNodesHoldIsChargedInFullAndALivingOnesIsNot(t *testing.T) {
	onBothWithTEE(t, func(t *testing.T, w *harness.World) {
		const budget = `"shroud_config":{"daily_budget_usd":5}`
		env, patient, unlucky := w.Owner.AttestedNode(), w.AgentWithLease(budget), w.AgentWithLease(budget)
		living, dying := w.Joined(w.StartShroud(env)), w.Joined(w.SpawnShroud(env))
		said := openStream(w, patient.At(living))
		openStream(w, unlucky.At(dying))
		dying.Kill()
		unlucky.AwaitCalls(1).Is(200, "its worst case was charged")
		require.Equal(t, "0", patient.Usage("requests"))
		require.Equal(t, 1, w.Rows("holds"))
		require.Empty(t, said)
		patient.Post(patient.Path+"/bankr-keys/revoke-all", "").Is(200)
	})
}

// rogue is a tenant's node that runs what its tenant likes.
type rogue struct {
	w *harness.World
	link.Session
	serial uint64
}

func (r *rogue) send(kind link.Kind, message, answer any) {
	box, err := keyring.NewBox(r.Key)
	require.NoError(r.w.T, err)
	plain, err := json.Marshal(message)
	require.NoError(r.w.T, err)
	r.serial++
	sender := r.w.As("").With(link.PassHeader, r.Pass).With(link.SerialHeader, strconv.FormatUint(r.serial, 10))
	got := sender.Post(link.Path+string(kind), string(box.Seal(plain, link.ToVault(kind, r.serial)))).Is(200)
	plain, err = box.Open([]byte(got.Body), link.ToNode(kind, r.serial))
	require.NoError(r.w.T, err)
	require.NoError(r.w.T, json.Unmarshal(plain, answer))
}

func joinAsRogue(w *harness.World, boss harness.Actor) *rogue {
	a, r := newApplicant(w, boss.AttestedNode()), &rogue{w: w}
	join := a.evidence()
	sealed, err := base64.StdEncoding.DecodeString(a.present(join).Is(200).Text("sealed"))
	require.NoError(w.T, err)
	plain, err := a.inbox.Open(sealed, link.ForSession+join.Nonce)
	require.NoError(w.T, err)
	require.NoError(w.T, json.Unmarshal(plain, &r.Session))
	return r
}

func TestWhatARogueNodeReportsHarmsNoOtherTenant(t *testing.T) {
	onBothWithTEE(t, func(t *testing.T, w *harness.World) {
		ours, stranger := w.AgentWithLease(`"shroud_config":{"denied_models":["sandbox-large"]}`), w.Stranger()
		theirs, vault := stranger.NewAgent(""), stranger.NewVault()
		stranger.Put(vault+"/secrets/providers/bankr/api-key", `{"value":"bk_usr_theirs_static_key"}`).Is(201)
		theirs.Grant(vault, "providers/bankr/api-key", "read", "")
		var mine, stolen link.Loan
		r := joinAsRogue(w, stranger)
		r.send(link.KindAsk, link.Ask{Credential: theirs.Key, Path: harness.ChatPath, Need: seam.Model}, &mine)
		joinAsRogue(w, w.Owner).send(link.KindAsk, link.Ask{Credential: ours.Key, Path: harness.ChatPath, Need: seam.Model}, &stolen)

		wild := models.Tokens{Input: math.MaxInt64, Output: math.MinInt64}
		dear := link.CallReport{Age: -time.Hour, Ask: prices.Ask{Model: "sandbox"}, ServedBy: "sandbox-large", Result: &seam.Result{Status: math.MaxInt64, Billable: true, Reason: "a\x00b", Reported: wild, Cost: "1e30"}}
		odd := link.CallReport{Age: math.MaxInt64, Refusal: &fault.Error{Code: "made-up", Rule: "made-up", Message: "a\x00" + strings.Repeat("b", 1e4)}}
		for number := range int64(3) {
			r.send(link.KindReport, link.Report{Number: number + 1, Loans: []link.LoanReport{
				{Ticket: mine.Ticket, Calls: append(slices.Repeat([]link.CallReport{dear}, 1000), odd)}, {Ticket: stolen.Ticket, Calls: []link.CallReport{dear}},
			}}, &struct{}{})
		}
		ours.Chat().Is(200)
		ours.AwaitSpent("0.000111")
		ours.AwaitCalls(1)
		harness.Eventually(t, "its own tenant is charged", func() bool { return w.Rows("usage_hours WHERE agent_id = ? AND requests = 3000", theirs.ID) == 1 })
	})
}

func TestWhoeverEndsTLSCanNeitherPoseAsTheVaultNorBringAnOldAnswerBack(t *testing.T) {
	t.Parallel()
	w, tap := behindWire(t, storetest.SQLite, false)
	g := w.AgentWithLease("")
	n := w.Joined(w.StartShroud(w.Owner.AttestedNode()))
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
	harness.Eventually(t, "the node has taken its old session again", func() bool { return strings.Count(n.Output.String(), "joined the vault") == 2 })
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
	fooled := w.StartShroud(env)
	harness.Eventually(t, "the node refuses the session", func() bool { return strings.Contains(fooled.Output.String(), "not signed by the vault") })
	tap.answers.Store(nil)
}

func TestACallWhoseClearanceIsLostCostsNothingAndIsKnownNotToHaveLeft(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w, tap := behindWire(t, kind, false)
		w.AtNoon()
		g := w.WalletAgent("approve", `,"shroud_config":{"daily_budget_usd":5,"max_requests_per_day":3}`)
		at := g.At(w.Joined(w.StartShroud(w.Owner.AttestedNode())))
		at.Chat().Is(200)
		approval := at.Held(harness.TransferPath, harness.TransferBody)
		w.Owner.Approve(approval)

		// Only a question that has taken something loses its answer.
		tap.losesIf.Store(new(func(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, "ask") && w.Rows("holds") > 0 }))
		for _, send := range []func() harness.Answer{at.Chat, at.Transfer} {
			harness.Eventually(t, "no hold is left", func() bool { return w.Rows("holds") == 0 })
			send().Is(503)
		}
		harness.Eventually(t, "the write is known not to have left", func() bool { return w.Owner.Get(approval).Text("outcome") == "not_sent" && w.Rows("holds") == 0 })
		tap.losesIf.Store(nil)
		at.Transfer().Is(403, "never reached Bankr")
		at.Chat().Is(200)
		at.Chat().Is(200)
		g.AwaitSpent("0.000333")
		require.Equal(t, "1000", w.Bankr.Balance(sandbox.WalletID, "USDC"))
	})
}

func TestANodeWhoseReportsAreStuckKeepsItsHoldsAndTakesNoMoreCalls(t *testing.T) {
	t.Parallel()
	w, tap := behindWire(t, storetest.SQLite, false)
	g, witness := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":5}`), w.AgentWithLease(`"shroud_config":{"daily_budget_usd":5}`)
	env := w.Owner.AttestedNode()
	n, dying := w.Joined(w.StartShroud(env)), w.Joined(w.SpawnShroud(env))
	tap.drops.Store(new("report"))
	g.At(n).Chat().Is(200)
	// A later hold that is charged shows that this one's time would have run out.
	openStream(w, witness.At(dying))
	dying.Kill()
	witness.AwaitCalls(1)
	harness.Eventually(t, "the node is not ready", func() bool { return w.As("").At(n).Get("/readyz").Status == 503 })
	g.At(n).Chat().Is(503, "has yet to charge")
	tap.drops.Store(nil)
	tap.CloseClientConnections()
	g.AwaitSpent("0.000111")
}
