package cli

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services/attest"
	"github.com/keyvend/keyvend/services/keyring"
)

// expectation is what the person trusts. None of it comes from the node.
type expectation struct {
	node   *url.URL
	issuer string
	policy attest.Policy
	// serverURL is empty for any.
	serverURL string
}

// verified has only what the token vouches for.
type verified struct {
	NodeID      string `json:"node_id"`
	ImageDigest string `json:"image_digest"`
	Hardware    string `json:"hwmodel"`
	ProjectID   string `json:"gcp_project_id"`
	Issuer      string `json:"issuer"`
	ServerURL   string `json:"vault_url"`
	TLSKey      string `json:"tls_key_sha256,omitempty"`
	certificate *x509.Certificate
}

func shroudVerifyCommand() *cobra.Command {
	cmd := command("verify <url>", "Check what a node runs, and that TLS ends in it; needs no sign-in",
		"shroud verify https://shroud.example.com:8789 --image-digest $DIGEST",
		"shroud verify $NODE --image-digest $DIGEST --gcp-project my-project --vault https://keyvend.example.com --save-cert node.pem")
	expected := expectationFlags(cmd)
	file := cmd.Flags().String("save-cert", "", "a file for the node's certificate, for clients to trust")
	asJSON := cmd.Flags().Bool("json", false, "print JSON, for scripts")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		want, err := expected(args[0])
		if err := cmp.Or(err, notEmpty(cmd, "save-cert")); err != nil {
			return err
		}
		if *file != "" && want.node.Scheme != "https" {
			return errors.New("--save-cert needs an https URL; start the node with KEYVEND_NODE_TLS=true")
		}
		found, err := want.verify(cmd.Context())
		if err != nil {
			// On one line, since it may quote the node.
			return fmt.Errorf("not verified: %.600s", plain(err.Error()))
		}
		out := found.show(want)
		if *file != "" {
			if err := saveCertificate(*file, found.certificate, want.node.Hostname()); err != nil {
				return fmt.Errorf("--save-cert: %w", err)
			}
			out.note = "Saved the certificate in " + *file + ", for curl's --cacert or NODE_EXTRA_CA_CERTS. It holds until the node restarts."
		}
		return out.print(*asJSON)
	}
	return cmd
}

func expectationFlags(cmd *cobra.Command) func(node string) (expectation, error) {
	images := digestFlag(cmd, "an image that you trust")
	project := cmd.Flags().String("gcp-project", "", "the Google Cloud project that must run it (default: any)")
	serverURL := cmd.Flags().String("vault", "", "the server that it must get its keys from (default: any)")
	issuer := cmd.Flags().String("issuer", "", "whose signature to trust (default: KEYVEND_ATTESTATION_ISSUER, or Google's)")
	return func(node string) (want expectation, err error) {
		if err := notEmpty(cmd, "gcp-project", "vault", "issuer"); err != nil {
			return want, err
		}
		if want.node, err = secureAddress("the node's URL", node); err != nil {
			return want, err
		}
		trusted, err := secureAddress("--issuer or KEYVEND_ATTESTATION_ISSUER", cmp.Or(*issuer, settings.FromProcess().Get("KEYVEND_ATTESTATION_ISSUER"), attest.DefaultIssuer))
		if err != nil {
			return want, err
		}
		if *serverURL != "" {
			address, err := secureAddress("--vault", *serverURL)
			if err != nil {
				return want, err
			}
			want.serverURL = attest.Origin(address.String())
		}
		want.issuer = trusted.String()
		want.policy = attest.Policy{ProjectID: strings.ToLower(settings.Unquote(*project)), AnyProject: *project == ""}
		want.policy.ImageDigests, err = images()
		return want, err
	}
}

func secureAddress(name, text string) (*url.URL, error) {
	address, err := settings.SecureAddress(settings.Unquote(text))
	if err != nil {
		return nil, fmt.Errorf("%s %w", name, err)
	}
	return address, nil
}

func (want expectation) verify(ctx context.Context) (*verified, error) {
	nonce := rand.Text()
	answer, certificate, err := askForEvidence(ctx, want.node.String(), nonce)
	switch {
	case err != nil:
		return nil, err
	case answer.IdentityToken == "" && answer.NodeID == "":
		return nil, errors.New("attested is false: this is a server's own Shroud, which has no evidence; give a node's URL")
	case answer.IdentityToken == "":
		return nil, errors.New("attested is false: the node is unattested, or cannot get a token from its launcher")
	}
	found := &verified{NodeID: answer.NodeID, Issuer: want.issuer, ServerURL: attest.Origin(answer.VaultURL), certificate: certificate}
	if certificate != nil {
		found.TLSKey = keyring.HexDigest(certificate.RawSubjectPublicKeyInfo)
	}
	claims, err := attest.NewVerifier(want.issuer, time.Now).Verify(ctx, answer.IdentityToken, attest.ForAnyone(found.ServerURL, nonce, found.NodeID, found.TLSKey), want.policy)
	if err != nil {
		return nil, withCause(err, certificate != nil)
	}
	if want.serverURL != "" && found.ServerURL != want.serverURL {
		return nil, fmt.Errorf("the node's server (vault_url) is %s, and --vault requires %s", found.ServerURL, want.serverURL)
	}
	found.ImageDigest = claims.Parts.Container.ImageDigest
	found.Hardware = claims.Hardware
	found.ProjectID = claims.Parts.Machine.ProjectID
	return found, nil
}

// withCause adds what a refused claim means to someone who is calling the node.
func withCause(err error, overTLS bool) error {
	refusal, refused := errors.AsType[*attest.Refusal](err)
	if !refused {
		return err
	}
	lacks := func(what string) bool { return refusal.Claim == "eat_nonce" && strings.Contains(refusal.Why, what) }
	switch {
	case refusal.Claim == "iss":
		return fmt.Errorf("%w; for a node of `keyvend sandbox`, give the --issuer that the sandbox printed", err)
	case lacks("TLS key") && overTLS:
		return fmt.Errorf("%w: TLS does not end in the node, so whatever ends it can read prompts and credentials; set KEYVEND_NODE_TLS=true, and have any proxy pass TCP through", err)
	case lacks("TLS key"):
		return errors.New("eat_nonce names a TLS key, and this connection has none, so something stands between you and the node; use the node's own https URL")
	case lacks("nonce that was sent"):
		return fmt.Errorf("%w: the answer was made for another request, and may be a replay", err)
	}
	return err
}

func (v *verified) show(want expectation) output {
	unchecked := func(is bool, flag string) string {
		if is {
			return " (any would pass; " + flag + " requires one)"
		}
		return ""
	}
	out := output{value: v, warning: foreignIssuer(v.Issuer)}
	issuer, secrecy := v.Issuer, "ends in the node, with the key "+v.TLSKey
	if out.warning != "" {
		issuer += " (NOT Google's)"
	}
	if v.certificate == nil {
		secrecy = "none"
		out.warning += "this connection has no TLS, so prompts are not hidden from the node's host; KEYVEND_NODE_TLS=true hides them"
	}
	out.rows = [][]string{
		{"Verified", want.node.String()}, {"Node", v.NodeID}, {"Image", v.ImageDigest}, {"Hardware", v.Hardware},
		{"Project", v.ProjectID + unchecked(want.policy.AnyProject, "--gcp-project")}, {"Issuer", issuer},
		{"Server", v.ServerURL + unchecked(want.serverURL == "", "--vault")}, {"TLS", secrecy},
	}
	return out
}

func saveCertificate(file string, certificate *x509.Certificate, host string) error {
	// A client sends no name for an IP address, so behind NAT the node certifies its private one.
	if certificate.VerifyHostname(host) != nil {
		return fmt.Errorf("the node's certificate is not for %s, so clients would refuse it; reach the node by a DNS name", host)
	}
	return os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw}), 0o644) //nolint:gosec // a certificate is public
}
