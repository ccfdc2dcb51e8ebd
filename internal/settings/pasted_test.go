package settings_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services/keyring"
)

func load(t *testing.T, environment settings.Environment) *settings.Server {
	t.Helper()
	s, err := settings.Load(environment)
	require.NoError(t, err)
	return s
}

func TestQuotedSettingsMeanWhatCleanOnesDo(t *testing.T) {
	clean := settings.Environment{
		"KEYVEND_ADDR": "127.0.0.1:1", "KEYVEND_PUBLIC_URL": "https://keyvend.example.com", "KEYVEND_DATA_DIR": "/var/lib/keyvend",
		"KEYVEND_DATABASE_URL": "postgres://localhost/keyvend", "KEYVEND_MASTER_KEY": keyring.GenerateMasterKey().Reveal(),
		"KEYVEND_OPEN_SIGNUP": "true", "KEYVEND_RATE_LIMIT": "7", "KEYVEND_TRUSTED_PROXIES": "10.0.0.0/8,::1", "KEYVEND_LOG_LEVEL": "warn",
		"KEYVEND_ADMIN_EMAIL": "", "KEYVEND_ADMIN_PASSWORD": "", "KEYVEND_METRICS_ADDR": "", "BANKR_PARTNER_KEY_FILE": "",
		"BANKR_DEFAULT_WALLET_ID": "wlt_a", "BANKR_LLM_URL": "http://localhost:1",
	}
	for _, pair := range [][2]string{{`"`, `"`}, {"'", "'"}, {` "`, "\" \r"}, {"“", "”"}, {"\ufeff", "\r"}} {
		quoted := settings.Environment{}
		for name, value := range clean {
			quoted[name] = pair[0] + value + pair[1]
		}
		require.Equal(t, load(t, clean), load(t, quoted))
	}
	require.Equal(t, load(t, clean).TrustedProxies, load(t, settings.Environment{"KEYVEND_TRUSTED_PROXIES": `"10.0.0.0/8", "[::1]"`}).TrustedProxies)
}

func TestOnlyAPasswordKeepsItsQuotes(t *testing.T) {
	path := filepath.Join(t.TempDir(), "secret")
	require.NoError(t, os.WriteFile(path, []byte("\"in quotes\" \r\n"), 0o600))
	for name, want := range map[string]string{"KEYVEND_ADMIN_PASSWORD": `"in quotes"`, "KEYVEND_TOKEN": "in quotes"} {
		for _, environment := range []settings.Environment{{name: `"in quotes"`}, {name + "_FILE": `"` + path + `"`}} {
			got, err := environment.Secret(name)
			require.NoError(t, err)
			require.Equal(t, want, got.Reveal())
		}
	}
}

func TestADataDirectoryIsNeverMovedOrMadeInTheWrongPlace(t *testing.T) {
	t.Chdir(t.TempDir())
	install := func(dir string) {
		require.NoError(t, os.MkdirAll(dir, 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(dir, "keyvend.db"), nil, 0o600))
	}
	quoted := settings.Environment{"KEYVEND_DATA_DIR": `"/var/lib/keyvend"`}
	require.Equal(t, "/var/lib/keyvend", load(t, quoted).DataDir)
	install(`"/var/lib/keyvend"`)
	_, err := settings.Load(quoted)
	require.ErrorContains(t, err, "an installation exists under the name with the quotes")
	full, err := filepath.Abs(`"/var/lib/keyvend"`)
	require.NoError(t, err)
	require.Equal(t, full, load(t, settings.Environment{"KEYVEND_DATA_DIR": full}).DataDir)

	for _, dir := range []string{`"data`, `data"`, `"data" # here`, "data # here", "~/data", "$HOME/data", "srv/${USER}"} {
		_, err := settings.Load(settings.Environment{"KEYVEND_DATA_DIR": dir})
		require.ErrorContains(t, err, "no shell has read", dir)
		install(dir)
		require.Equal(t, dir, load(t, settings.Environment{"KEYVEND_DATA_DIR": dir}).DataDir)
	}
}

func TestBankrsURLsLoseThePathThatKeyvendAdds(t *testing.T) {
	for path, want := range map[string]string{
		"/v1": "", "/v1/": "", "/V1": "", "//v1": "", "/v1/chat/completions": "", "/v1/messages": "", "/partner/wallets": "",
		"/bankr/v1": "/bankr", "/bankr/": "/bankr", "/devv1": "/devv1", "/v1/bankr": "/v1/bankr",
	} {
		s := load(t, settings.Environment{"BANKR_API_URL": "https://localhost" + path, "BANKR_LLM_URL": "https://localhost" + path})
		require.Equal(t, "https://localhost"+want, s.BankrAPIURL.String(), path)
		require.Equal(t, "https://localhost"+want, s.BankrLLMURL.String(), path)
	}
	_, err := settings.Load(settings.Environment{"BANKR_LLM_URL": "https://localhost/v1?key=1"})
	require.ErrorContains(t, err, "must have no ? or #")
}
