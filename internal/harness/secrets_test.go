package harness

import (
	"encoding/hex"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/keyring"
)

func TestEachKindOfSecretIsFoundWhereverItStandsAndAKeysIDIsNot(t *testing.T) {
	key := sandbox.New().AddKey(sandbox.WalletID, "")
	found := func(find func(string) string, secrets ...string) {
		for _, secret := range secrets {
			require.NotEmpty(t, find(secret), secret)
			require.NotEmpty(t, find("_0123456789abcdef \xff\x00"+secret+"\x00"), secret)
		}
	}
	found(findBankrSecret, key.Secret, key.Secret[len(key.Secret)-33:], sandbox.PartnerKey, "bk_ptr_x_marker-partner-secret")
	found(findOwnSecret, keyring.NewKey("ocv_").Reveal(), keyring.NewKey("kvj_").Reveal(), "eyJhbGciOiJIUzI1NiJ9", Password, "marker-value", "marker-hook",
		hex.EncodeToString([]byte(key.Secret)), hex.EncodeToString([]byte(sandbox.PartnerKey)), hex.EncodeToString([]byte(Password)))

	harmless := "_0123456789abcdef bk_usr_" + key.ID + " ocv_01234567 a_name_of_16_runes_0123456789abcdef"
	require.Empty(t, findBankrSecret(harmless)+findOwnSecret(harmless))
}
