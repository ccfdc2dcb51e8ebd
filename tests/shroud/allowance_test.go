package shroud_test

import (
	"bufio"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/store"
)

// maxWaiting is how many of one agent's calls may wait for their turn.
const maxWaiting = 32

func inBackground(calls int, call func() harness.Answer) chan harness.Answer {
	answers := make(chan harness.Answer, calls)
	for range calls {
		go func() { answers <- call() }()
	}
	return answers
}

func TestALoopingAgentLeavesBankrsDocumentedAllowanceForOthersAndForRevoking(t *testing.T) {
	harness.AloneOnBoth(t, func(t *testing.T, w *harness.World) {
		w.Bankr.SetAllowance(120, func() time.Time { return time.Unix(0, 0) })
		looping, quiet := w.WalletAgent("read", ""), w.WalletAgent("read", "")
		lease := looping.Get("/wallet/me").Is(200).Header.Get("X-Shroud-Lease-Id")
		const calls = 125
		answers := inBackground(calls, func() harness.Answer { return looping.Get("/wallet/portfolio") })
		harness.Eventually(t, "only those in line are left", func() bool { return len(answers) >= calls-maxWaiting })

		quiet.Get("/wallet/me").Is(200)
		looping.Delete(looping.KeyPath(lease)).Is(204)
		w.AwaitDead(lease)
		w.Pass(21 * time.Second)
		passed := 0
		for range calls {
			if answer := harness.Receive(t, "a call ends", answers); answer.Status == 200 {
				passed++
			} else {
				answer.Is(429, "BANKR_PARTNER_CALLS_PER_MINUTE")
			}
		}
		require.Greater(t, passed, 20)
		require.Zero(t, w.Bankr.Throttled())
	})
}

// withNoTurnLeft returns an agent that has had its share, which comes back within a wait.
func withNoTurnLeft(t *testing.T, access string) (*harness.World, *harness.Agent) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite).Set("BANKR_PARTNER_CALLS_PER_MINUTE", "120").Started()
	g := w.WalletAgent(access, "")
	g.Get("/wallet/me").Is(200)
	if access == "full" {
		g.Transfer().Is(200)
		g.Chat().Is(200)
	}
	fillAllowance(w)
	w.Pass(50 * time.Second)
	return w, g
}

func fillAllowance(w *harness.World) {
	w.WithDatabase(func(db *store.DB) {
		others := models.PartnerCall{ID: core.NewID(), SentAt: w.Now().UTC(), Kind: "revoke", Calls: 105}
		require.NoError(w.T, db.Write(w.T.Context()).Create(&others).Error)
	})
}

// fillLine returns once a call has been turned away, and so all the others wait.
func fillLine(t *testing.T, call func() harness.Answer) chan harness.Answer {
	answers := inBackground(maxWaiting+1, call)
	require.NotEmpty(t, harness.Receive(t, "one call too many is refused", answers).Is(429).Header.Get("Retry-After"))
	return answers
}

func TestACallThatDoesNotFitWaitsItsTurn(t *testing.T) {
	w, g := withNoTurnLeft(t, "read")
	answers := fillLine(t, func() harness.Answer { return g.Get("/wallet/me") })
	require.Empty(t, answers)
	w.Pass(12 * time.Second)
	for range maxWaiting {
		harness.Receive(t, "a call has its turn", answers).Is(200)
	}
}

func TestAPauseStopsTheCallsThatWaitForTheirTurn(t *testing.T) {
	w, g := withNoTurnLeft(t, "read")
	answers := fillLine(t, func() harness.Answer { return g.Get("/wallet/me") })
	w.Owner.Post("/v1/org/pause", "").Is(200)
	w.Pass(12 * time.Second)
	for range maxWaiting {
		harness.Receive(t, "a call has its turn", answers).Is(403, "paused")
	}
}

func TestAWriteWhoseClientLeftWhileItWaitedIsNotSent(t *testing.T) {
	w, g := withNoTurnLeft(t, "full")
	// On bare connections, since an HTTP client closes its own some time after it has returned.
	var conns []net.Conn
	statuses := make(chan string, maxWaiting+1)
	for range cap(statuses) {
		conn, err := net.Dial("tcp", g.ShroudAddress())
		require.NoError(t, err)
		conns = append(conns, conn)
		require.NoError(t, g.Request("POST", harness.TransferPath, harness.TransferBody).Write(conn))
		go func() {
			line, _ := bufio.NewReader(conn).ReadString('\n')
			statuses <- line
		}()
	}
	require.Contains(t, harness.Receive(t, "one call too many is refused", statuses), "429")
	for _, conn := range conns {
		require.NoError(t, conn.Close())
	}
	// A whole call later, Shroud has seen them close. Nothing shows that on a node.
	g.Chat().Is(200)
	w.Pass(12 * time.Second)
	log := g.AwaitCalls(4 + maxWaiting + 1)
	// Through a node, the reason is the server's if that heard of it before the turn came.
	require.Regexp(t, "while this call waited for its turn|because its client left", log.Is(200).Body)
	require.Equal(t, "995", w.Bankr.Balance(sandbox.WalletID, "USDC"))
}
