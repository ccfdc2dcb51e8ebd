package keyring

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"io"
	"math/big"
	"net"
	"time"

	"github.com/maypok86/otter/v2"
)

// certificateLife is the longest that Apple's clients accept.
const certificateLife = 825 * 24 * time.Hour

// TLSKey is a Shroud node's TLS key, which exists only in its memory.
type TLSKey struct {
	// Digest is the HexDigest of its SubjectPublicKeyInfo.
	Digest       string
	private      *ecdsa.PrivateKey
	from         time.Time
	certificates *otter.Cache[string, *tls.Certificate]
}

// NewTLSKey makes the key.
func NewTLSKey(now time.Time) (*TLSKey, error) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	info, err := x509.MarshalPKIXPublicKey(private.Public())
	return &TLSKey{HexDigest(info), private, now.Add(-24 * time.Hour), otter.Must(&otter.Options[string, *tls.Certificate]{MaximumSize: 256})}, err
}

// Config serves a self-signed certificate for whichever name a client asks for,
// since a node is not told its own. A client that trusts one trusts it for that name alone.
func (k *TLSKey) Config() *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		name := hello.ServerName
		if name == "" {
			name, _, _ = net.SplitHostPort(hello.Conn.LocalAddr().String())
		}
		if made, found := k.certificates.GetIfPresent(name); found {
			return made, nil
		}
		made, err := k.certify(name)
		if err == nil {
			k.certificates.Set(name, made)
		}
		return made, err
	}}
}

func (k *TLSKey) certify(name string) (*tls.Certificate, error) {
	serial := Digest([]byte(k.Digest + name))
	template := &x509.Certificate{
		SerialNumber: new(big.Int).SetBytes(serial[:16]), Subject: pkix.Name{CommonName: "Keyvend Shroud node " + k.Digest[:16]},
		NotBefore: k.from, NotAfter: k.from.Add(certificateLife), BasicConstraintsValid: true,
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	if address := net.ParseIP(name); address != nil {
		template.IPAddresses = []net.IP{address}
	} else {
		template.DNSNames = []string{name}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, k.private.Public(), repeatable{k.private})
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: k.private}, err
}

// repeatable signs as RFC 6979 does, so that a certificate that is made again
// is the one that a client has saved.
type repeatable struct{ *ecdsa.PrivateKey }

func (r repeatable) Sign(_ io.Reader, digest []byte, options crypto.SignerOpts) ([]byte, error) {
	return r.PrivateKey.Sign(nil, digest, options)
}
