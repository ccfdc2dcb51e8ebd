package cli_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestOneCommandMakesAnAgentThatCallsAndItsSpendIsShown(t *testing.T) {
	w := harness.OnSQLite(t)
	w.AtNoon()
	cli := w.Terminal(w.Owner.Token)
	w.As(cli.JSON("agent create scout --allow-leasing --daily-budget 5", "api_key")).Chat().Is(200)
	harness.Eventually(t, "the call is counted", func() bool { return w.Rows("call_events") == 1 })

	require.Regexp(t, `scout +1 +\d+ +\$0\.000\d{3}\nTotal +1 `, cli.Run("spend"))
	require.True(t, strings.HasPrefix(cli.Run("spend --by model --csv --month "+w.Now().UTC().Format("2006-01")), "model,requests,tokens,cost_usd,unpriced_requests\nsandbox,1,"))
	cli.Fails("spend --month January", "month must be")
	require.Equal(t, "0", cli.JSON("calls --to 2020-01-01", "total"))

	cli.Run("agent bankr-key revoke-all --org")
	require.Contains(t, cli.Run("status"), "keyvend agent restore-auto-lease")
	require.Contains(t, cli.Run("agent restore-auto-lease"), "back on for 1 agent")
}

func TestAnAdminCommandInTheWrongFolderDoesNotAdviseANewDatabase(t *testing.T) {
	t.Parallel()
	w, elsewhere := harness.New(t, storetest.SQLite), harness.Env{"KEYVEND_DATA_DIR": t.TempDir()}
	for _, command := range [][]string{{"admin", "backup", t.TempDir() + "/b.db"}, {"admin", "reset-password", harness.OwnerEmail}} {
		outcome := w.Execute(elsewhere, "", command...)
		require.Contains(t, outcome.Err, "run this in the folder where the server runs")
		require.NotContains(t, outcome.Err, "keyvend serve")
	}
}
