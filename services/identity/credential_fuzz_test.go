package identity

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/secret"
)

func FuzzACredentialIsOfOneKindWhateverSurroundsIt(f *testing.F) {
	for _, text := range []string{"", "ocv_a", "id:ocv_a", "1ck_a:ocv_b", ":", "a.b.c", "id: ocv_a"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, padded := parseCredential(secret.New(text)), parseCredential(secret.New(" \t"+text+"\r\n"))
		require.Equal(t, got, padded)
		require.Contains(t, text, got.value.Reveal())
		require.Equal(t, got.kind == agentKey, strings.HasPrefix(got.value.Reveal(), agentKeyPrefix))
		require.Equal(t, got.kind == personKey, strings.HasPrefix(got.value.Reveal(), personKeyPrefix))
	})
}
