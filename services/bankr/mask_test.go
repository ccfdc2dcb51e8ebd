package bankr

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/secret"
)

func TestAKeyIsMaskedHoweverItsPunctuationIsEscaped(t *testing.T) {
	for _, key := range []string{"bk_usr_k1a2b3c4_0123456789abcdefghij", "bk_usr_k1a2b3c4_01234_0123456789abcdefghij", "bk_0123456789abcdefghij"} {
		echo := []byte(strings.ReplaceAll(key, "_", `\u005f`))
		Spellings(secret.New(key)).Apply(echo)
		require.NotContains(t, string(echo), "0123456789abcdefghij")
	}
}
