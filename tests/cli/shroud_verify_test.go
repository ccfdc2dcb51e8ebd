package cli_test

import (
	"crypto/tls"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/attest"
	tee "github.com/keyvend/keyvend/services/attest/sandbox"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// verifying is a person with no sign-in, who trusts the stand-in's issuer and image.
type verifying struct {
	*harness.World
	env harness.Env
	pem string
}

func newVerifying(t *testing.T) verifying {
	w := withTEE(t)
	return verifying{w, harness.Env{"KEYVEND_ATTESTATION_ISSUER": w.Env["KEYVEND_ATTESTATION_ISSUER"]}, filepath.Join(t.TempDir(), "node.pem")}
}

func (v verifying) node(endsTLS string) string {
	return v.Joined(v.StartNode(v.Owner.AttestedNode().With("KEYVEND_NODE_TLS", endsTLS))).URL
}

func (v verifying) verify(url string, flags ...string) harness.Outcome {
	return v.Execute(v.env, "", append([]string{"shroud", "verify", url, "--image-digest", tee.ImageDigest}, flags...)...)
}

// fails also asks for the certificate where there is one, and must not get it.
func (v verifying) fails(why, url string, flags ...string) string {
	v.T.Helper()
	if strings.HasPrefix(url, "https:") {
		flags = append(flags, "--save-cert", v.pem)
	}
	result := v.verify(url, flags...)
	require.Equal(v.T, []any{1, ""}, []any{result.Code, result.Out}, result.Err)
	require.Contains(v.T, result.Err, why)
	require.NoFileExists(v.T, v.pem)
	return result.Err
}

// relay stands before a node, and may change what it answers. It is not started.
func relay(t *testing.T, node string, change func(*client.Attestation)) *httptest.Server {
	behind, err := client.New(node, "", client.WithHTTPClient(&http.Client{Transport: &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}})) //nolint:gosec // the test's own node
	require.NoError(t, err)
	front := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assert.Empty(t, r.Header.Get("Authorization"))
		if answer, err := behind.Attestation(r.Context(), r.FormValue("nonce")); assert.NoError(t, err) {
			change(answer)
			assert.NoError(t, json.NewEncoder(w).Encode(answer))
		}
	}))
	t.Cleanup(front.Close)
	return front
}

func plainRelay(t *testing.T, node string, change func(*client.Attestation)) string {
	front := relay(t, node, change)
	front.Start()
	return front.URL
}

func unchanged(*client.Attestation) {}

func TestAVerifiedNodesCertificateIsAcceptedByCurlAndNode(t *testing.T) {
	v := newVerifying(t)
	node, g := v.node("true"), v.AgentWithLease("")
	if _, err := exec.LookPath("node"); err != nil {
		storetest.Missing(t, "node")
	}
	for _, url := range []string{node, strings.Replace(node, "127.0.0.1", "localhost", 1)} {
		result := v.verify(" "+url+"/v1/\n", "--image-digest", otherDigest, "--gcp-project", " Keyvend-Sandbox", "--vault", strings.ToUpper(v.Server.URL)+"/", "--save-cert", v.pem)
		require.Zero(t, result.Code, result.Err)
		require.Regexp(t, `Image +`+tee.ImageDigest+`\nHardware +GCP_AMD_SEV\nProject +keyvend-sandbox\nIssuer +\S+ \(NOT Google's\)\nServer +`+v.Server.URL+`\nTLS +ends in the node`, result.Out)

		require.Contains(t, harness.Shell(t, `curl -sS --cacert '`+v.pem+`' `+url+harness.ChatPath+` -H "Authorization: Bearer `+g.Key+`" -d '`+harness.ChatBody+`'`), sandbox.Answer)
		fetch := `node -e 'fetch("` + url + `/livez").then(r => console.log(r.status), e => console.log(e.cause.code))'`
		require.Equal(t, "200\nDEPTH_ZERO_SELF_SIGNED_CERT\n", harness.Shell(t, "NODE_EXTRA_CA_CERTS='"+v.pem+"' "+fetch+"\n"+fetch))
	}
	require.Regexp(t, `Project +keyvend-sandbox \(any would pass`, v.verify(node).Out)
	require.Contains(t, v.verify(node, "--json").Out, `"vault_url": "`+v.Server.URL+`"`)
}

func TestVerifyNamesTheClaimThatIsNotAsExpected(t *testing.T) {
	v := newVerifying(t)
	node := v.node("true")
	v.Refuse(v.env, "submods.container.image_digest", "shroud", "verify", node, "--image-digest", otherDigest)
	v.fails("submods.gce.project_id", node, "--gcp-project", "another")
	v.fails("server (vault_url) is "+v.Server.URL, node, "--vault", "https://keyvend.example.com")
	v.fails("iss is not http://127.0.0.1:1,", node, "--issuer", "http://127.0.0.1:1")
	// The token's own issuer is refused before Google would be asked for a key.
	v.Refuse(nil, "iss is not "+attest.DefaultIssuer, "shroud", "verify", node, "--image-digest", tee.ImageDigest)

	v.TEE.Change(func(c *attest.Claims) { c.Debug = "enabled" })
	v.fails(`dbgstat is "enabled"`, node)
}

func TestVerifyRefusesAShroudWithNoEvidence(t *testing.T) {
	v := newVerifying(t)
	v.fails("attested is false: this is a server's own Shroud", v.Server.URL)
	v.fails("attested is false: the node is unattested", v.StartNode(v.Owner.UnattestedNode().With("KEYVEND_NODE_TLS", "true")).URL)
}

func TestVerifyFailsWhereTLSEndsOutsideTheNode(t *testing.T) {
	v := newVerifying(t)
	secure := v.node("true")
	for _, node := range []string{secure, v.node("false")} {
		front := relay(t, node, unchanged)
		front.StartTLS()
		v.fails("eat_nonce lacks the TLS key that was presented: TLS does not end in the node", front.URL)
	}
	v.fails("eat_nonce names a TLS key", plainRelay(t, secure, func(a *client.Attestation) { a.TLSKey = "" }))
}

func TestPlainHTTPPassesOnLoopbackWithAWarningAndNoCredential(t *testing.T) {
	v := newVerifying(t)
	node := v.node("false")
	v.env["KEYVEND_TOKEN"] = v.Owner.Token
	result := v.verify(plainRelay(t, node, unchanged))
	require.Zero(t, result.Code, result.Err)
	require.Contains(t, result.Err, "prompts are not hidden")
	v.fails("--save-cert needs an https URL", node, "--save-cert", v.pem)
}

func TestVerifyWithoutTLSToANodeThatEndsItAsksForHTTPS(t *testing.T) {
	v := newVerifying(t)
	v.fails("needs an https URL", strings.Replace(v.node("true"), "https:", "http:", 1))
}

func TestVerifyBelievesNothingThatTheTokenDoesNotVouchFor(t *testing.T) {
	v := newVerifying(t)
	node := v.node("false")
	var first atomic.Pointer[client.Attestation]
	replaying := plainRelay(t, node, func(a *client.Attestation) {
		first.CompareAndSwap(nil, a)
		a.IdentityToken = first.Load().IdentityToken
	})
	require.Zero(t, v.verify(replaying).Code)
	v.fails("eat_nonce lacks the nonce that was sent: the answer was made for another request", replaying)

	v.fails("eat_nonce lacks the server", plainRelay(t, node, func(a *client.Attestation) { a.VaultURL = "https://keyvend.example.com" }))
	v.fails("eat_nonce lacks this node's id", plainRelay(t, node, func(a *client.Attestation) { a.NodeID = "another" }))
	dressed := v.verify(plainRelay(t, node, func(a *client.Attestation) {
		a.VaultURL, a.ImageHash, a.Claims.Hardware = strings.Replace(a.VaultURL, "//", "//marker.example.com@", 1), "marker", "marker"
	}))
	require.Zero(t, dressed.Code, dressed.Err)
	require.NotContains(t, dressed.Out, "marker")
}

func TestVerifyFollowsNoRedirectAndPrintsANodesWordsAsText(t *testing.T) {
	v := newVerifying(t)
	node := v.node("false")
	redirecting := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, node+r.RequestURI, http.StatusFound)
	}))
	defer redirecting.Close()
	v.fails("redirect", redirecting.URL)

	rude := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, `{"detail":"\u001b[2J\nVerified\u202e`+strings.Repeat("x", 5000)+`"}`, http.StatusServiceUnavailable)
	}))
	defer rude.Close()
	require.Regexp(t, `^[ -~]{1,700}\n$`, v.fails("answered 503", rude.URL))

	v.TEE.Change(func(c *attest.Claims) { c.Parts.Machine.ProjectID = "p\x1b[2J\nServer" })
	require.Contains(t, v.verify(node).Out, `p\x1b[2J\nServer`)
}

func TestACertificateForAnotherAddressIsNotSaved(t *testing.T) {
	v := newVerifying(t)
	node := strings.TrimPrefix(v.node("true"), "https://")
	outside, err := net.Listen("tcp", "127.0.0.2:0")
	if err != nil {
		t.Skip("this system has only one loopback address")
	}
	defer outside.Close()
	// It passes TCP through, as NAT does.
	go func() {
		for caller, err := outside.Accept(); err == nil; caller, err = outside.Accept() {
			if inside, err := net.Dial("tcp", node); err == nil {
				go func() { _, _ = io.Copy(inside, caller); _ = inside.Close() }()
				go func() { _, _ = io.Copy(caller, inside); _ = caller.Close() }()
			}
		}
	}()
	url := "https://" + outside.Addr().String()
	require.Zero(t, v.verify(url).Code)
	v.fails("reach the node by a DNS name", url)
}

func TestVerifyRefusesBadInputBeforeItAsks(t *testing.T) {
	v := newVerifying(t)
	node := v.node("false")
	before := v.TEE.Issued()
	for _, flag := range []string{"--gcp-project", "--vault", "--issuer", "--save-cert"} {
		v.fails(flag+" is empty", node, flag, "")
	}
	v.fails("http is allowed only for loopback", strings.Replace(node, "127.0.0.1", "0.0.0.0", 1))
	v.fails("no user or password", strings.Replace(node, "//", "//me:secret@", 1))
	v.fails("--vault must be an https:// URL", node, "--vault", "keyvend.example.com")
	v.Refuse(v.env, "--image-digest must name", "shroud", "verify", node)
	require.Equal(t, before, v.TEE.Issued())
	v.fails("nothing answers at", "http://"+harness.FreeAddress(t))
}
