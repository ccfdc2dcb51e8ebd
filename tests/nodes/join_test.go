package nodes_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/attest"
	tee "github.com/keyvend/keyvend/services/attest/sandbox"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/proxy/link"
)

func TestEachWrongClaimIsRefusedByName(t *testing.T) {
	w := withTEE(t)
	g, seen := w.AgentWithLease(""), w.WatchGateway()
	for _, tc := range []struct {
		claim string
		spoil func(c *attest.Claims)
	}{
		{"iss", func(c *attest.Claims) { c.Issuer = attest.DefaultIssuer }},
		{"exp", func(c *attest.Claims) { c.ExpiresAt = jwt.NewNumericDate(w.Now().Add(-time.Second)) }},
		{"exp", func(c *attest.Claims) { c.ExpiresAt = nil }},
		{"nbf", func(c *attest.Claims) { c.NotBefore = jwt.NewNumericDate(w.Now().Add(time.Hour)) }},
		{"aud", func(c *attest.Claims) { c.Audience = []string{"https://sts.googleapis.com"} }},
		{"aud", func(c *attest.Claims) { c.Audience = append(c.Audience, attest.PublicAudience) }},
		{"eat_nonce", func(c *attest.Claims) { c.Nonces = nil }},
		{"eat_nonce", func(c *attest.Claims) { c.Nonces = append(c.Nonces, "hpke:another-key") }},
		{"swname", func(c *attest.Claims) { c.Software = "GCE" }},
		{"dbgstat", func(c *attest.Claims) { c.Debug = "enabled" }},
		{"dbgstat", func(c *attest.Claims) { c.Debug = "" }},
		{"secboot", func(c *attest.Claims) { c.SecureBoot = false }},
		{"hwmodel", func(c *attest.Claims) { c.Hardware = "GCP_SHIELDED_VM" }},
		{"submods.confidential_space.support_attributes", func(c *attest.Claims) { c.Parts.Space.Support = []string{"LATEST", "USABLE"} }},
		{"submods.container.image_digest", func(c *attest.Claims) { c.Parts.Container.ImageDigest = "sha256:" + strings.Repeat("0", 64) }},
		{"submods.container.image_digest", func(c *attest.Claims) { c.Parts.Container.ImageDigest = "" }},
		{"submods.container.cmd_override", func(c *attest.Claims) { c.Parts.Container.Command = []string{"serve"} }},
		{"submods.container.env_override", func(c *attest.Claims) {
			c.Parts.Container.Environment = map[string]string{"KEYVEND_URL": "a", "HTTPS_PROXY": "marker-value"}
		}},
		{"submods.container.env_override", func(c *attest.Claims) {
			c.Parts.Container.Environment = map[string]string{"KEYVEND_JOIN_TOKEN": "marker-value"}
		}},
		{"submods.gce.project_id", func(c *attest.Claims) { c.Parts.Machine.ProjectID = "someone-elses" }},
	} {
		w.TEE.Change(tc.spoil)
		env := w.Owner.AttestedNode()
		n, refusal := w.StartNode(env), "the node is refused: "+tc.claim+" "
		harness.Eventually(t, "the node's log names "+tc.claim, func() bool { return strings.Contains(n.Output.String(), refusal) })
		w.Owner.Events("shroud_node.refused", env["KEYVEND_NODE_ID"]).Is(200, refusal, `"resource_type":"shroud_node"`)
		g.At(n).Chat().Is(503, "has not joined")
		w.As("").At(n).Get("/readyz").Is(503)
		n.Stop()
	}
	require.Empty(t, seen)

	w.TEE.Change(func(c *attest.Claims) {
		c.Hardware, c.Parts.Container.Command, c.Parts.Container.Environment = "GCP_INTEL_TDX", []string{}, map[string]string{"KEYVEND_URL": "a", "KEYVEND_NODE_TLS": "true"}
	})
	g.At(w.Joined(w.StartNode(w.Owner.AttestedNode()))).Chat().Is(200)
}

// applicant joins by hand, as a node's host could.
type applicant struct {
	w     *harness.World
	id    string
	inbox *keyring.Inbox
}

func newApplicant(w *harness.World, env harness.Env) applicant {
	inbox, err := keyring.NewInbox()
	require.NoError(w.T, err)
	return applicant{w, env["KEYVEND_NODE_ID"], inbox}
}

func (a applicant) nonce() string {
	return a.w.As("").Post(link.Path+"nonce", `{"node_id":%q}`, a.id).Is(200).Text("nonce")
}

func (a applicant) evidenceFor(serverURL string) link.Join {
	join := link.Join{NodeID: a.id, Nonce: a.nonce(), PublicKey: a.inbox.PublicKey()}
	var err error
	join.Token, err = attest.NewLauncher(a.w.LauncherSocket).Token(a.w.T.Context(), attest.ForJoining(serverURL, join.Nonce, a.id, join.PublicKey, ""))
	require.NoError(a.w.T, err)
	return join
}

func (a applicant) evidence() link.Join { return a.evidenceFor(a.w.Server.URL) }

func (a applicant) present(join link.Join) harness.Answer {
	body, err := json.Marshal(join)
	require.NoError(a.w.T, err)
	return a.w.As("").Post(link.Path+"session", string(body))
}

func TestATokenOpensOneSessionHoweverItIsReplayed(t *testing.T) {
	onBothWithTEE(t, func(t *testing.T, w *harness.World) {
		a := newApplicant(w, w.Owner.AttestedNode())
		join := a.evidence()
		require.Equal(t, map[int]int{200: 1, 403: 7}, harness.Tally(harness.AtOnce(8, func(int) int { return a.present(join).Status })))
		a.present(join).Is(403, "eat_nonce", "has been used")
		respelt := join
		respelt.Nonce += "\n"
		a.present(respelt).Is(403, "eat_nonce")
		join.Nonce = a.nonce()
		a.present(join).Is(403, "eat_nonce lacks the server's nonce")

		late := a.evidence()
		w.Pass(time.Minute)
		a.present(late).Is(403, "eat_nonce", "expired")
	})
}

func TestATokenServesOnlyItsOwnServerNodeAndKeys(t *testing.T) {
	w := withTEE(t)
	a, thief := newApplicant(w, w.Owner.AttestedNode()), newApplicant(w, w.Owner.AttestedNode())
	a.present(a.evidenceFor("https://another.example.com")).Is(403, "aud is", "KEYVEND_PUBLIC_URL")
	for why, change := range map[string]func(*link.Join){
		"eat_nonce lacks the HPKE key":   func(j *link.Join) { j.PublicKey = thief.inbox.PublicKey() },
		"eat_nonce lacks the TLS key":    func(j *link.Join) { j.TLSKey = strings.Repeat("a", 64) },
		"eat_nonce must hold a nonce":    func(j *link.Join) { j.NodeID = thief.id },
		"eat_nonce lacks this node's id": func(j *link.Join) { j.NodeID, j.Nonce = thief.id, thief.nonce() },
	} {
		join := a.evidence()
		change(&join)
		a.present(join).Is(403, why)
	}
	a.present(a.evidenceFor(strings.ToUpper(w.Server.URL))).Is(200)
}

func TestATokenFromThePublicRouteIsUselessForJoining(t *testing.T) {
	w := withTEE(t)
	env := w.Owner.AttestedNode()
	oracle, a := w.As("").At(w.Joined(w.StartNode(env))), newApplicant(w, env)
	join := link.Join{NodeID: a.id, Nonce: a.nonce(), PublicKey: a.inbox.PublicKey()}
	join.Token = oracle.Get("/v1/shroud/attestation?nonce=" + join.Nonce).Is(200).Text("identity_token")
	a.present(join).Is(403, "aud is")
	oracle.Get("/v1/shroud/attestation?nonce=hpke:" + keyring.HexDigest(join.PublicKey)).Is(400)
}

func TestNothingThatTheStandInSignsPassesUnderTheDefaultIssuer(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite).WithTEE().Set("KEYVEND_ATTESTATION_ISSUER", "").Started()
	a := newApplicant(w, w.Owner.AttestedNode())
	a.present(a.evidence()).Is(403, "iss is not "+attest.DefaultIssuer)
}

func TestAForgedSignatureIsRefusedAndAFloodOfThemReachesNeitherIssuerNorLog(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite).WithTEE()
	var fetches atomic.Int32
	var served http.Handler
	issuer := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		fetches.Add(1)
		served.ServeHTTP(out, r)
	}))
	t.Cleanup(issuer.Close)
	served = tee.New(issuer.URL, w.Now).Issuer()
	w.TEE.Change(func(c *attest.Claims) { c.Issuer = issuer.URL })
	a := newApplicant(w, w.Set("KEYVEND_ATTESTATION_ISSUER", issuer.URL).Started().Owner.AttestedNode())
	join := a.evidence()
	claims, err := attest.Unverified(join.Token)
	require.NoError(t, err)
	unsigned, _ := jwt.NewWithClaims(jwt.SigningMethodNone, claims).SignedString(jwt.UnsafeAllowNoneSignatureType)
	shared, _ := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte(issuer.URL))
	forgeries := []string{unsigned, shared, join.Token[:len(join.Token)-8] + "AAAAAAAA"}
	began := time.Now()
	for i := range 60 {
		forged := join
		forged.Token = forgeries[i%3]
		a.present(forged).Is(403, "the signature is not")
	}
	require.LessOrEqual(t, int(fetches.Load()), 2+int(time.Since(began)/(5*time.Second)))
	require.Less(t, w.Owner.Events("shroud_node.refused", "").Number("count"), 35)
	a.present(join).Is(200)
}

func TestASessionIsRenewedOnlyWithFreshEvidence(t *testing.T) {
	storetest.Long(t, "it waits for a node to renew and to give up")
	w := withTEE(t)
	w.LinkTiming.MaxSilence = shortSilence
	w.LastReportWait = noLastReport
	g := w.AgentWithLease(`"token_ttl_seconds":7200`)
	n := w.Joined(w.StartNode(w.Owner.AttestedNode()))
	w.Pass(10 * time.Minute)
	g.At(n).Chat().Is(200)
	require.Equal(t, 2, w.TEE.Issued())
	require.Equal(t, 1, w.Owner.Events("shroud_node.joined", "").Number("count"))

	w.TEE.Change(func(c *attest.Claims) { c.Parts.Space.Support = nil })
	w.Pass(10 * time.Minute)
	harness.Eventually(t, "the node stops", func() bool { return w.As("").At(n).Get("/readyz").Status == 503 })
	require.Contains(t, n.Output.String(), "support_attributes")
}
