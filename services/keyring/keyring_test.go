package keyring

import (
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/secret"
)

func newMaster(t *testing.T) MasterKey {
	master, err := ParseMasterKey(GenerateMasterKey())
	require.NoError(t, err)
	return master
}

func TestASealedValueOpensOnlyInItsOwnRowWithItsOwnMasterKey(t *testing.T) {
	master := newMaster(t)
	wrapped, err := NewKeyset(master)
	require.NoError(t, err)
	ring, err := Open(master, wrapped)
	require.NoError(t, err)

	sealed, err := ring.Seal(secret.New("marker"), "leases", "a")
	require.NoError(t, err)
	require.NotContains(t, string(sealed), "marker")
	opened, err := ring.Unseal(sealed, "leases", "a")
	require.NoError(t, err)
	require.Equal(t, "marker", opened.Reveal())

	_, err = ring.Unseal(sealed, "leases", "b")
	require.Error(t, err)
	_, err = ring.Unseal(sealed, "secrets", "a")
	require.Error(t, err)
	_, err = Open(newMaster(t), wrapped)
	require.ErrorIs(t, err, ErrWrongMasterKey)
}

func TestAMasterKeyIsReadAsPeoplePasteIt(t *testing.T) {
	key := GenerateMasterKey().Reveal()
	for _, text := range []string{key + "\n", " " + key, strings.TrimRight(key, "=")} {
		_, err := ParseMasterKey(secret.New(text))
		require.NoError(t, err)
	}
	for _, text := range []string{"", "not base64!", key[:20]} {
		_, err := ParseMasterKey(secret.New(text))
		require.ErrorContains(t, err, "32 bytes")
	}
}

func TestOnlyOurOwnUnexpiredTokensVerify(t *testing.T) {
	ours, err := NewSigner(NewKey(""), time.Now)
	require.NoError(t, err)
	theirs, err := NewSigner(NewKey(""), time.Now)
	require.NoError(t, err)
	claims := func(life time.Duration) Claims {
		return Claims{RegisteredClaims: jwt.RegisteredClaims{ExpiresAt: jwt.NewNumericDate(time.Now().Add(life))}}
	}
	sign := func(signer *Signer, claims Claims) secret.Value {
		token, err := signer.Sign(claims)
		require.NoError(t, err)
		return token
	}
	unsigned, err := jwt.NewWithClaims(jwt.SigningMethodNone, claims(time.Hour)).SignedString(jwt.UnsafeAllowNoneSignatureType)
	require.NoError(t, err)

	_, err = ours.Verify(sign(ours, claims(time.Hour)))
	require.NoError(t, err)
	for name, token := range map[string]secret.Value{
		"foreign": sign(theirs, claims(time.Hour)), "expired": sign(ours, claims(-time.Hour)),
		"endless": sign(ours, Claims{}), "unsigned": secret.New(unsigned),
	} {
		_, err := ours.Verify(token)
		require.Error(t, err, name)
	}
}
