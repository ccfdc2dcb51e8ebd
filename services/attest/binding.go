package attest

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/keyvend/keyvend/services/keyring"
)

// PublicAudience is that of the tokens that anyone can get from a node. It is no
// URL, so no server takes it for its own.
const PublicAudience = "keyvend-shroud-attestation"

// Binding is what ties a token to one use.
type Binding struct {
	Audience string
	nonces   []nonce
}

type nonce struct{ value, meaning string }

// Nonces is what the launcher is asked to put in the token.
func (b Binding) Nonces() (values []string) {
	for _, n := range b.nonces {
		values = append(values, n.value)
	}
	return values
}

// Origin is the one spelling of a server's address.
func Origin(address string) string {
	parsed, err := url.Parse(strings.ToLower(strings.TrimSpace(address)))
	if err != nil {
		return address
	}
	return parsed.Scheme + "://" + strings.TrimSuffix(parsed.Host, map[string]string{"https": ":443", "http": ":80"}[parsed.Scheme])
}

func nodeNonces(nodeID, tlsKey string) []nonce {
	return []nonce{{"node:" + nodeID, "this node's id"}, {"tls:" + cmp.Or(tlsKey, "not-in-the-node"), "the TLS key that was presented"}}
}

// ForJoining binds a token to a server, its nonce, and the node's keys. The TLS
// key is a digest, and empty for a node that does not end TLS.
func ForJoining(serverURL, serversNonce, nodeID string, hpkeKey []byte, tlsKey string) Binding {
	return Binding{Origin(serverURL) + "/v1/shroud/link", append(nodeNonces(nodeID, tlsKey),
		nonce{"hpke:" + keyring.HexDigest(hpkeKey), "the HPKE key that was presented"}, nonce{serversNonce, "the server's nonce"})}
}

// ForAnyone binds a token to what a node says of itself, and to its caller's nonce, if there is one.
func ForAnyone(serverURL, callersNonce, nodeID, tlsKey string) Binding {
	b := Binding{PublicAudience, append(nodeNonces(nodeID, tlsKey), nonce{"vault:" + keyring.HexDigest([]byte(Origin(serverURL))), "the server that the node names"})}
	if callersNonce != "" {
		b.nonces = append(b.nonces, nonce{callersNonce, "the nonce that was sent"})
	}
	return b
}

// The launcher's bounds.
var nonceShape = regexp.MustCompile(`^[!-~]{10,74}$`)

// IsNonce reports whether a caller may have text put in a token. The node's own
// prefixes are refused, so that a stranger cannot have it vouch for another key.
func IsNonce(text string) bool {
	prefix, _, _ := strings.Cut(text, ":")
	return nonceShape.MatchString(text) && !slices.Contains([]string{"node", "tls", "hpke", "vault"}, strings.ToLower(prefix))
}

// Check wants exactly the Binding's audience and nonces.
func (b Binding) Check(c *Claims) error {
	if len(c.Audience) != 1 || c.Audience[0] != b.Audience {
		return refuse("aud", "is %+.120q, and must be %q", strings.Join(c.Audience, ", "), b.Audience)
	}
	for _, n := range b.nonces {
		if !slices.Contains(c.Nonces, n.value) {
			return refuse("eat_nonce", "lacks %s", n.meaning)
		}
	}
	if len(c.Nonces) != len(b.nonces) {
		return refuse("eat_nonce", "has more than was asked for")
	}
	return nil
}
