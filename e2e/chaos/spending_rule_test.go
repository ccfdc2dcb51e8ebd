package chaos

import (
	"fmt"
	"math/big"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// inMillionths reads an amount of USDC.
func inMillionths(t *testing.T, amount string) int64 {
	exact, ok := new(big.Rat).SetString(amount)
	require.True(t, ok, amount)
	return exact.Mul(exact, big.NewRat(1e6, 1)).Num().Int64()
}

func TestSixtyFourPaymentsAtOnceTakeNearlyAllOfARulesDayThroughKills(t *testing.T) {
	storetest.Long(t, "a killed server's keys hold their places for up to a minute")
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind).Set("BANKR_WRITES_PER_MINUTE", "10000", "BANKR_PARTNER_CALLS_PER_MINUTE", "100000").Spawned()
		g := w.Owner.NewAgent(`"bankr_api_access":"approve"`)
		g.AddRule(`,"max_per_day":"200","max_payments_per_day":1000`)
		// SQLite has one server, so there the second to be killed is a node too.
		shrouds := []*harness.Instance{w.Server, w.Joined(w.SpawnNode(w.Owner.UnattestedNode()))}
		if kind == storetest.SQLite {
			shrouds = append(shrouds, w.Joined(w.SpawnNode(w.Owner.UnattestedNode())))
		} else {
			shrouds = append(shrouds, w.Spawn())
		}

		// Each kill comes while Bankr has a payment that it has yet to answer.
		var atBankr atomic.Int32
		victims := map[int32]*harness.Instance{40: shrouds[2], 100: shrouds[1]}
		w.Bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
			if call.Operation != sandbox.WalletWrite {
				return sandbox.Fault{}
			}
			if victim := victims[atBankr.Add(1)]; victim != nil {
				return sandbox.Fault{Done: victim.Kill}
			}
			return sandbox.Fault{Delay: 5 * time.Millisecond}
		})

		var serial atomic.Int32
		deadline := time.Now().Add(4 * time.Minute)
		harness.AtOnce(64, func(i int) bool {
			for at := i; assert.True(t, time.Now().Before(deadline), "the rule is still not spent"); {
				// Each has an amount of its own, since a repeat of one whose outcome is unknown goes to a person.
				answer := g.At(shrouds[at%len(shrouds)]).Post(harness.TransferPath, harness.Pay(harness.Alice, fmt.Sprintf("1.%06d", serial.Add(1))))
				if answer.Err != nil {
					at++
				} else if strings.Contains(answer.Body, "approval_required") || strings.Contains(answer.Body, "pending requests") {
					break
				} else if !assert.Contains(t, []int{http.StatusOK, http.StatusTooManyRequests}, answer.Status, answer.Body) {
					break
				}
			}
			return true
		})

		left := 1000e6 - inMillionths(t, w.Bankr.Balance(sandbox.WalletID, "USDC"))
		counted := 200e6 - inMillionths(t, g.Remaining())
		t.Logf("of 200 USDC, %d millionths left the wallet and %d were counted", left, counted)
		require.LessOrEqual(t, left, counted)
		require.LessOrEqual(t, counted, int64(200e6))
		// Each of the two kills can strand the payments of five leases, and one more does not fit.
		require.Greater(t, left, int64(188e6))
	})
}
