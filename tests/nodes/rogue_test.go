package nodes_test

import (
	"encoding/base64"
	"encoding/json"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/proxy/link"
)

// rogue is a tenant's node that runs what its tenant likes.
type rogue struct {
	w *harness.World
	link.Session
	serial uint64
}

func (r *rogue) send(kind link.Kind, message, answer any) {
	box, err := keyring.NewBox(r.Key)
	require.NoError(r.w.T, err)
	plain, err := json.Marshal(message)
	require.NoError(r.w.T, err)
	r.serial++
	sender := r.w.As("").With(link.SessionHeader, r.Token).With(link.SerialHeader, strconv.FormatUint(r.serial, 10))
	got := sender.Post(link.Path+string(kind), string(box.Seal(plain, link.ToServer(kind, r.serial)))).Is(200)
	plain, err = box.Open([]byte(got.Body), link.ToNode(kind, r.serial))
	require.NoError(r.w.T, err)
	require.NoError(r.w.T, json.Unmarshal(plain, answer))
}

func joinAsRogue(w *harness.World, owner harness.Actor) *rogue {
	a, r := newApplicant(w, owner.AttestedNode()), &rogue{w: w}
	join := a.evidence()
	sealed, err := base64.StdEncoding.DecodeString(a.present(join).Is(200).Text("sealed"))
	require.NoError(w.T, err)
	plain, err := a.inbox.Open(sealed, link.ForSession+join.Nonce)
	require.NoError(w.T, err)
	require.NoError(w.T, json.Unmarshal(plain, &r.Session))
	return r
}

func TestWhatARogueNodeReportsHarmsNoOtherTenant(t *testing.T) {
	onBothWithTEE(t, func(t *testing.T, w *harness.World) {
		ours, stranger := w.AgentWithLease(`"shroud_config":{"denied_models":["sandbox-large"]}`), w.Stranger()
		theirs, vault := stranger.NewAgent(""), stranger.NewVault()
		stranger.Put(vault+"/secrets/providers/bankr/api-key", `{"value":"bk_usr_theirs_static_key"}`).Is(201)
		theirs.Grant(vault, "providers/bankr/api-key", "read", "")
		var mine, stolen link.Loan
		r := joinAsRogue(w, stranger)
		r.send(link.KindLoan, link.LoanRequest{Credential: theirs.Key, Path: harness.ChatPath, Operation: link.CodeOf(backend.CallModel)}, &mine)
		joinAsRogue(w, w.Owner).send(link.KindLoan, link.LoanRequest{Credential: ours.Key, Path: harness.ChatPath, Operation: link.CodeOf(backend.CallModel)}, &stolen)

		wild := link.Tokens{Input: math.MaxInt64, Output: math.MinInt64}
		dear := link.CallReport{Age: -time.Hour, ModelRequest: link.ModelRequest{Model: "sandbox"}, ServedBy: "sandbox-large", Result: &link.Result{Status: math.MaxInt64, Billable: true, Reason: "a\x00b", Reported: wild, Cost: "1e30"}}
		odd := link.CallReport{Age: math.MaxInt64, Refusal: &link.Refusal{Code: "made-up", Rule: "made-up", Message: "a\x00" + strings.Repeat("b", 1e4)}}
		for number := range int64(3) {
			r.send(link.KindReport, link.Report{Number: number + 1, Loans: []link.LoanReport{
				{Ticket: mine.Ticket, Calls: append(slices.Repeat([]link.CallReport{dear}, 1000), odd)}, {Ticket: stolen.Ticket, Calls: []link.CallReport{dear}},
			}}, &struct{}{})
		}
		ours.Chat().Is(200)
		ours.AwaitSpent("0.000111")
		ours.AwaitCalls(1)
		harness.Eventually(t, "its own tenant is charged", func() bool { return w.Rows("usage_hours WHERE agent_id = ? AND requests = 3000", theirs.ID) == 1 })
	})
}
