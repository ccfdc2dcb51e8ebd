package chain

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/bankr/shape"
)

func TestEachBuiltInTokenIsWellFormedAndFoundByItsAddress(t *testing.T) {
	symbols := map[string]bool{}
	for _, token := range BuiltIn {
		on, listed := Named(token.Chain)
		require.True(t, listed, token)
		require.True(t, on.IsAddress(token.Address), token)
		if on.IsEVM() {
			// A slip of one digit would almost surely break the checksum.
			assert.Equal(t, shape.Checksummed(token.Address), token.Address)
		}
		found, _ := BuiltIn.At(on, token.Address)
		assert.Equal(t, token, found)
		name := token.Chain + " " + strings.ToLower(token.Symbol)
		assert.False(t, symbols[name], name)
		symbols[name] = true
	}
	for _, on := range All {
		assert.True(t, symbols[on.Name+" usdc"] || symbols[on.Name+" usdg"], "%s has no dollar", on.Name)
	}
}

func TestAChainIsFoundAsPeopleTypeIt(t *testing.T) {
	for _, text := range []string{"mainnet", " Ethereum\n", "1"} {
		found, _ := Typed(text)
		assert.Equal(t, "mainnet", found.Name, text)
	}
	_, found := Typed("0")
	assert.False(t, found)
	hash := "0x" + strings.Repeat("a", 64)
	assert.Equal(t, "https://basescan.org/tx/"+hash, Stored("base").TransactionURL(hash))
	assert.Empty(t, Stored("7").TransactionURL(hash)+Stored("").TransactionURL(hash)+Base.TransactionURL("../x"))
}
