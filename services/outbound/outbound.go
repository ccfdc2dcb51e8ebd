// Package outbound makes requests to addresses that users choose. Its errors
// name no part of an address, which may be a secret.
package outbound

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"syscall"
	"time"

	"code.dny.dev/ssrf"
)

const maxHeaderBytes = 64 << 10

// ErrPrivate means that a client from PublicOnly was led to some other address.
var ErrPrivate = errors.New("its address is private or loopback, which only the operator's organisation may name")

var guard = ssrf.New(ssrf.WithAnyPort())

// Anywhere makes a client for the operator's organisation. It follows no redirect.
func Anywhere(timeout time.Duration) *http.Client {
	return newClient(timeout, &http.Transport{Proxy: http.ProxyFromEnvironment})
}

// PublicOnly makes a client for any other. It checks each address as it dials,
// since a name can lead elsewhere each time. So it uses no proxy, which would dial for it.
func PublicOnly(timeout time.Duration) *http.Client {
	dialer := &net.Dialer{Control: guard.Safe}
	return newClient(timeout, &http.Transport{DialContext: dialer.DialContext})
}

func newClient(timeout time.Duration, transport *http.Transport) *http.Client {
	transport.MaxResponseHeaderBytes = maxHeaderBytes
	// Requests are rare, and the hosts are many.
	transport.DisableKeepAlives = true
	transport.ForceAttemptHTTP2 = true
	transport.TLSHandshakeTimeout = timeout
	return &http.Client{
		Transport:     transport,
		Timeout:       timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// LooksPrivate is for an early refusal. It looks no name up, so it is no guard.
func LooksPrivate(host string) bool {
	if address, err := netip.ParseAddr(host); err == nil {
		return guard.SafeAddr(address) != nil
	}
	return strings.HasSuffix("."+strings.TrimSuffix(strings.ToLower(host), "."), ".localhost")
}

// Explain says why a request got no answer.
func Explain(err error) error {
	lookup, lookupFailed := errors.AsType[*net.DNSError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	network, isNetwork := errors.AsType[net.Error](err)
	switch {
	case errors.Is(err, context.Canceled):
		return context.Canceled
	case errors.Is(err, ssrf.ErrProhibitedIP):
		return ErrPrivate
	case lookupFailed && lookup.IsNotFound:
		return errors.New("no host has its name")
	case lookupFailed:
		return errors.New("its name could not be looked up")
	case untrusted:
		return errors.New("its TLS certificate is not trusted")
	case notTLS, errors.Is(err, http.ErrSchemeMismatch):
		return errors.New("it does not speak TLS, and its URL says https")
	case errors.Is(err, syscall.ECONNREFUSED):
		return errors.New("it refused the connection")
	case isNetwork && network.Timeout():
		return errors.New("it did not answer in time")
	}
	return errors.New("the connection failed before it answered")
}
