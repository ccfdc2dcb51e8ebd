package keyring

import (
	"crypto/x509"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestACertificateThatIsMadeAgainIsTheSameAndServesOneName(t *testing.T) {
	key, err := NewTLSKey(time.Now())
	require.NoError(t, err)
	first, err := key.certify("shroud.example.com")
	require.NoError(t, err)
	again, err := key.certify("shroud.example.com")
	require.NoError(t, err)
	require.Equal(t, first.Certificate, again.Certificate)

	leaf, err := x509.ParseCertificate(first.Certificate[0])
	require.NoError(t, err)
	require.Equal(t, key.Digest, HexDigest(leaf.RawSubjectPublicKeyInfo))
	require.False(t, leaf.IsCA)
	require.NoError(t, leaf.VerifyHostname("shroud.example.com"))
	require.Error(t, leaf.VerifyHostname("api.example.com"))
}
