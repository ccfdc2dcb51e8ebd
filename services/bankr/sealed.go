package bankr

import (
	"crypto/x509"
	"net/url"
	"sync"

	"golang.org/x/crypto/x509roots/fallback/bundle"
)

// NewSealedGateway is for a machine whose owner is not trusted. It uses no proxy,
// and trusts only the authorities that are built in, whatever the environment says.
func NewSealedGateway(address *url.URL) *Gateway {
	g := NewGateway(address)
	g.roots = builtInRoots()
	return g
}

var builtInRoots = sync.OnceValue(func() *x509.CertPool {
	pool := x509.NewCertPool()
	for root := range bundle.Roots() {
		if certificate, err := x509.ParseCertificate(root.Certificate); err == nil {
			pool.AddCertWithConstraint(certificate, root.Constraint)
		}
	}
	return pool
})
