package cli

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"syscall"
	"time"

	"github.com/keyvend/keyvend/client"
)

// askForEvidence also returns the certificate of the connection that carried the
// answer, which is nil without TLS. Neither has been checked.
func askForEvidence(ctx context.Context, node, nonce string) (*client.Attestation, *x509.Certificate, error) {
	seen := &observer{Transport: &http.Transport{
		Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true,
		// The handshake still proves that the peer holds the key, and the token says whose key it is.
		TLSClientConfig: &tls.Config{InsecureSkipVerify: true, MinVersion: tls.VersionTLS12}, //nolint:gosec // as above
	}}
	asker, err := client.New(node, "", client.WithHTTPClient(&http.Client{
		Transport: seen, Timeout: 30 * time.Second,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}))
	if err != nil {
		return nil, nil, err
	}
	answer, err := asker.Attestation(ctx, nonce)
	switch refusal, refused := errors.AsType[*client.Error](err); {
	case refused && refusal.Status/100 == 3:
		return nil, nil, fmt.Errorf("%s answered with a redirect, which is not followed; give the node's own URL", node)
	case refused:
		return nil, nil, fmt.Errorf("%s answered %d: %q", node, refusal.Status, refusal.Detail)
	case isUnreachable(err):
		return nil, nil, fmt.Errorf("nothing answers at %s: %w", node, errors.Unwrap(errors.Unwrap(err)))
	case strings.HasPrefix(node, "http:") && (errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET)):
		return nil, nil, fmt.Errorf("%s closed the connection without an answer; a node with KEYVEND_NODE_TLS=true needs an https URL", node)
	}
	return answer, seen.certificate, err
}

// observer serves one request. A second connection could reach another peer.
type observer struct {
	*http.Transport
	certificate *x509.Certificate
}

func (o *observer) RoundTrip(request *http.Request) (*http.Response, error) {
	answer, err := o.Transport.RoundTrip(request)
	if err == nil && request.URL.Scheme == "https" {
		o.certificate = answer.TLS.PeerCertificates[0] // a client's handshake fails without one
	}
	return answer, err
}
