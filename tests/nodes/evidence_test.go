package nodes_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/attest"
	tee "github.com/keyvend/keyvend/services/attest/sandbox"
	"github.com/keyvend/keyvend/services/keyring"
)

const evidencePath = "/v1/shroud/attestation"

func TestEvidenceVouchesForTheKeyThatEndsTLS(t *testing.T) {
	w := withTEE(t)
	g := w.AgentWithLease("")
	n := w.Joined(w.StartNode(w.Owner.AttestedNode().With("KEYVEND_NODE_TLS", "true")))
	first, err := tls.Dial("tcp", strings.TrimPrefix(n.URL, "https://"), &tls.Config{InsecureSkipVerify: true})
	require.NoError(t, err)
	require.NoError(t, first.Close())
	leaf, trusted := first.ConnectionState().PeerCertificates[0], x509.NewCertPool()
	trusted.AddCert(leaf)
	w.Client.Transport.(*http.Transport).TLSClientConfig = &tls.Config{RootCAs: trusted}

	api, err := client.New(n.URL, "unused", client.WithHTTPClient(w.Client))
	require.NoError(t, err)
	shown, err := api.Attestation(t.Context(), "fresh-0123456789")
	require.NoError(t, err)
	require.Equal(t, []any{true, "confidential", tee.ImageDigest, w.Server.URL}, []any{shown.Attested, shown.Level, shown.ImageHash, shown.VaultURL})
	binding := attest.ForAnyone(w.Server.URL, "fresh-0123456789", shown.NodeID, keyring.HexDigest(leaf.RawSubjectPublicKeyInfo))
	verifier := attest.NewVerifier(w.Env["KEYVEND_ATTESTATION_ISSUER"], w.Now)
	_, err = verifier.Verify(t.Context(), shown.IdentityToken, binding, attest.Policy{ImageDigests: []string{tee.ImageDigest}, AnyProject: true})
	require.NoError(t, err)
	_, err = verifier.Verify(t.Context(), shown.IdentityToken, binding, attest.Policy{AnyProject: true})
	require.ErrorContains(t, err, "image_digest", "an empty allowlist allows nothing")
	g.At(n).Post(harness.ChatPath, harness.StreamBody).Is(200, "[DONE]")
}

func TestWithoutEvidenceOfATEEAShroudSaysThatItIsNotAttested(t *testing.T) {
	w := withTEE(t)
	const verdict = "[attested,attestation_level]"
	require.Equal(t, `[false,"none"]`, w.As("").Get(evidencePath+"?nonce=0123456789").Is(200).Text(verdict))
	env := w.Owner.AttestedNode()
	require.Equal(t, `[false,"none"]`, w.As("").At(w.StartNode(env.With("KEYVEND_LAUNCHER_SOCKET", w.LauncherSocket+"-absent"))).Get(evidencePath).Is(200).Text(verdict))
	w.TEE.Change(func(c *attest.Claims) { c.Debug = "enabled" })
	require.Equal(t, `[false,"identity"]`, w.As("").At(w.StartNode(env)).Get(evidencePath).Is(200).Text(verdict))
}

func TestAStrangerCannotExhaustTheLauncherNorKeepANodeFromJoining(t *testing.T) {
	w := withTEE(t)
	g, n := w.AgentWithLease(""), w.Joined(w.StartNode(w.Owner.AttestedNode()))
	stranger, began := w.As("").At(n), time.Now()
	for _, nonce := range []string{"short", strings.Repeat("a", 75), "with+a+space", "tls:0123456789"} {
		stranger.Get(evidencePath+"?nonce="+nonce).Is(400, "nonce must be")
	}
	for i := range 100 {
		stranger.Get(evidencePath).Is(200, `"attested":true`)
		require.Contains(t, []int{200, 429}, stranger.Get(fmt.Sprintf("%s?nonce=%012d", evidencePath, i)).Status)
	}
	require.LessOrEqual(t, w.TEE.Issued(), 2+10+int(time.Since(began)/(6*time.Second)))
	w.Pass(10 * time.Minute)
	g.At(n).Chat().Is(200)
}
