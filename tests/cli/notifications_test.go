package cli_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestADestinationIsAddedFromStandardInputAndTestedByName(t *testing.T) {
	w := harness.OnSQLite(t)
	chat, cli := w.NewChat("telegram"), w.Terminal(w.Owner.Token)
	env := harness.Env{"KEYVEND_URL": w.Server.URL, "KEYVEND_TOKEN": w.Owner.Token}
	cli.Fails("notifications add telegram "+chat.URL, "paste it at the prompt")
	w.Succeed(env, chat.URL+"&parse_mode=HTML\r\n", "notifications", "add", "Telegram", "--name", "Phone", "--events", "approval.requested, org.paused")
	require.Contains(t, cli.Run("notifications test phone"), "Delivered. It answered 200")
	require.Contains(t, cli.Run("notifications list"), "approval.requested org.paused")
	require.Equal(t, "[]", cli.JSON("notifications update phone --events all", "events"))

	chat.AnswerWith(http.NotFound)
	w.Pass(time.Minute)
	cli.Fails("notifications test phone", "it answered 404")
	cli.Run("notifications remove phone")
	cli.Fails("notifications test phone", "no destination has that name")
}
