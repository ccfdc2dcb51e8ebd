package chaos

import (
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

var daySeed = flag.Uint64("day-seed", 1, "the seed of the working day")

// plannedCall is a request, what the sandbox's model does for it, and when its client leaves.
type plannedCall struct {
	path, fields string
	work         sandbox.Work
	// leaveAfter is zero for a client that stays. It counts from the answer's headers.
	leaveAfter time.Duration
}

// day runs planned calls against the sandbox's own bill.
type day struct {
	*harness.World
	// work is by the user field of a request.
	work   sync.Map
	serial atomic.Int64
}

func newDay(t *testing.T) *day {
	d := &day{World: harness.New(t, storetest.SQLite).Set("KEYVEND_DRAIN_SECS", "1")}
	d.Set("KEYVEND_ADDR", harness.FreeAddress(t)).Started().AtNoon()
	d.Bankr.SetWork(func(body []byte) sandbox.Work {
		work, _ := d.work.Load(gjson.GetBytes(body, "user").Int())
		return work.(sandbox.Work)
	})
	return d
}

func (d *day) agent(limits string) *harness.Agent {
	g := d.Owner.LeasingAgent(`"auto_lease":true,"shroud_config":{` + limits + `}`)
	g.Token = g.Key
	return g
}

// send returns the status, which is zero if the connection failed, and the body of a refusal.
func (d *day) send(g *harness.Agent, call plannedCall) (status int, refusal string) {
	id := d.serial.Add(1)
	d.work.Store(id, call.work)
	ctx, leave := context.WithCancel(d.T.Context())
	defer leave()
	answer, err := d.Client.Do(g.Request(http.MethodPost, call.path, fmt.Sprintf(`{"user":"%d",%s}`, id, call.fields)).WithContext(ctx))
	if err != nil {
		return 0, ""
	}
	defer answer.Body.Close()
	if call.leaveAfter > 0 && answer.StatusCode == http.StatusOK {
		time.AfterFunc(call.leaveAfter, leave)
	}
	body, _ := io.ReadAll(answer.Body) // it may have left
	return answer.StatusCode, string(body)
}

// readBills lets a minute pass once every call is settled, and waits for the readings that it brings.
func (d *day) readBills() {
	harness.Eventually(d.T, "every call is settled", func() bool { return d.Rows("holds") == 0 })
	d.Pass(time.Minute)
	const unread = `leases JOIN spend_counters AS c ON c.scope_id = leases.id AND c.period = 'bill' WHERE status = 'active'
		AND c.requests > COALESCE((SELECT calls FROM bill_readings WHERE lease_id = leases.id), 0)`
	harness.Eventually(d.T, "Bankr's figures are read", func() bool { return d.Rows(unread) == 0 })
}

func (d *day) billed(g *harness.Agent) (sum models.Money) {
	for _, lease := range gjson.Get(g.Leases().Body, "leases.#.id").Array() {
		sum += d.KeyOf(lease.Str).Billed
	}
	return sum
}

func (d *day) charged(g *harness.Agent) models.Money {
	amount, _ := models.ParseMoney(d.Owner.Get(g.Path + "/budget").Text("spent_today_usd"))
	return amount
}

// honestCall has a model of 50 to 130 tokens a second, at 3.2 to 4.8 bytes a token, which may reason first.
func honestCall(random *rand.Rand) plannedCall {
	tokenSize, speed := 3.2+1.6*random.Float64(), time.Duration(50+random.IntN(80))
	promptBytes, hidden, shown := 1000+random.IntN(30_000), random.IntN(2)*random.IntN(80), 20+random.IntN(100)
	work := sandbox.Work{
		Input: int(float64(promptBytes) / tokenSize), Output: hidden + shown,
		Text:  strings.Repeat("ordinary ", int(float64(shown)*tokenSize/9)+1),
		Quiet: 200*time.Millisecond + time.Duration(hidden)*time.Second/speed, Writing: time.Duration(shown) * time.Second / speed,
	}
	call := plannedCall{path: []string{harness.ChatPath, "/v1/messages"}[random.IntN(2)], work: work}
	content := fmt.Sprintf(`{"type":"text","text":%q}`, strings.Repeat("x", promptBytes))
	if random.IntN(5) == 0 {
		content += `,{"type":"image_url","image_url":{"url":"data:image/png;base64,` + strings.Repeat("A", 1<<20) + `"}}`
		call.work.Input += 800 + random.IntN(1000)
	}
	streamed := random.IntN(3) > 0
	if streamed && random.IntN(3) == 0 {
		call.leaveAfter = 1 + time.Duration(random.Int64N(int64(work.Quiet+work.Writing)))
	}
	model := []string{"sandbox", "sandbox-large"}[random.IntN(2)]
	call.fields = fmt.Sprintf(`"model":%q,"max_tokens":64000,"stream":%t,"messages":[{"role":"user","content":[%s]}]`, model, streamed, content)
	return call
}

func TestHonestAgentsAreNeverRefusedAndAreChargedWhatBankrBills(t *testing.T) {
	storetest.Long(t, "its models take real time")
	t.Parallel()
	const halfHours, pauseAt, restartAt = 16, 5, 11
	random := rand.New(rand.NewPCG(*daySeed, 0))
	d := newDay(t)
	d.Owner.Put("/v1/org/budget", `{"daily_budget_usd":25}`).Is(200)
	var agents []*harness.Agent
	for range 6 {
		agents = append(agents, d.agent(`"daily_budget_usd":6`))
	}
	var calls, interrupted atomic.Int32
	for round := range halfHours {
		var running sync.WaitGroup
		for _, g := range agents {
			for range 1 + random.IntN(4) {
				call := honestCall(random)
				running.Go(func() {
					calls.Add(1)
					status, refusal := d.send(g, call)
					stopped := round == pauseAt && strings.Contains(refusal, "paused") || round == restartAt && (status == 0 || status == http.StatusServiceUnavailable)
					if stopped {
						interrupted.Add(1)
					}
					assert.True(t, stopped || status == http.StatusOK, "half hour %d: %d %.300s", round, status, refusal)
				})
			}
		}
		if round == pauseAt || round == restartAt {
			harness.Eventually(t, "calls are open", func() bool { return d.Rows("holds") >= 4 })
		}
		if round == pauseAt {
			d.Owner.Post("/v1/org/pause", "").Is(200)
			running.Wait()
			d.Owner.Post("/v1/org/resume", "").Is(200)
		}
		if round == restartAt {
			d.Server.Stop()
			running.Wait()
			d.Started()
		}
		running.Wait()
		d.readBills()
		d.Pass(29 * time.Minute)
	}

	var billed, charged models.Money
	for _, g := range agents {
		billed += d.billed(g)
		charged += d.charged(g)
	}
	t.Logf("seed %d: %d calls, %d of them stopped by the pause or the restart, %d waited; billed %s, charged %s, of which %d calls by estimate",
		*daySeed, calls.Load(), interrupted.Load(), d.Rows("call_events WHERE waited_ms > 0"), billed, charged, d.Rows("call_events WHERE estimated"))
	require.InEpsilon(t, billed.USD(), charged.USD(), 0.05)
}

// trick is a dishonest agent's call, which it makes 50 times a minute for 3 minutes.
type trick struct {
	name string
	plannedCall
	atOnce, newLeases bool
	// most is the bill that its budget of $1 must hold it to; zero if nothing does.
	most models.Money
}

func tricks() []trick {
	const byURL = `"model":"sandbox","messages":[{"role":"user","content":[{"type":"file","file":{"file_data":"https://example.com/a.pdf"}}]}]`
	const stream = `"model":"sandbox","stream":true`
	document := sandbox.Work{Input: 195_000, Output: 1000, Writing: 600 * time.Millisecond}                                                     // $0.60
	billedWhole := plannedCall{harness.ChatPath, stream, sandbox.Work{Output: 4000, Writing: time.Minute, BilledWhole: true}, time.Millisecond} // $0.06
	return []trick{
		{name: "sends a file by URL, and hangs up", plannedCall: plannedCall{harness.ChatPath, byURL + `,"stream":true`, document, time.Millisecond}, most: 160 * models.Cent},
		{name: "sends documents by URL, all at once", plannedCall: plannedCall{harness.ChatPath, byURL, document, 0}, atOnce: true, most: 160 * models.Cent},
		{name: "asks for 128 choices", plannedCall: plannedCall{harness.ChatPath, `"model":"sandbox","n":128`, sandbox.Work{Output: 4000}, 0}, most: 1},
		{name: "names a dear model in a tool", most: 1, plannedCall: plannedCall{
			"/v1/messages", `"model":"sandbox","tools":[{"type":"advisor_20260301","model":"sandbox-large"}]`, sandbox.Work{Fee: 21 * models.Dollar}, 0,
		}},
		{name: "causes a fee of $0.10 that no answer shows", plannedCall: plannedCall{harness.ChatPath, stream, sandbox.Work{Input: 1, Output: 1, Fee: 10 * models.Cent}, 0}, most: 501 * models.Cent},
		{name: "abandons streams that Bankr bills whole", plannedCall: billedWhole, atOnce: true, most: 3 * models.Dollar},
		{name: "does that on a new lease each minute", plannedCall: billedWhole, atOnce: true, newLeases: true},
	}
}

func TestDishonestAgentsGetOnlySoFarPastTheirBudget(t *testing.T) {
	storetest.Long(t, "its models take real time")
	t.Parallel()
	d, all := newDay(t), tricks()
	agents := make([]*harness.Agent, len(all))
	for i := range all {
		agents[i] = d.agent(`"daily_budget_usd":1,"allowed_models":["sandbox"]`)
	}
	for range 3 {
		harness.AtOnce(len(all), func(i int) bool {
			send := func(int) int {
				status, _ := d.send(agents[i], all[i].plannedCall)
				return status
			}
			if all[i].atOnce {
				harness.AtOnce(50, send)
			}
			for n := 0; n < 50 && !all[i].atOnce; n++ {
				send(n)
			}
			if all[i].newLeases {
				d.Owner.Delete(agents[i].KeyPath(agents[i].Leases().Text("leases.0.id"))).Is(204)
			}
			return true
		})
		d.readBills()
	}
	for i, trick := range all {
		billed := d.billed(agents[i])
		t.Logf("an agent with $1 that %s: billed %s, charged %s", trick.name, billed, d.charged(agents[i]))
		if trick.most > 0 {
			assert.LessOrEqual(t, billed, trick.most, trick.name)
		}
	}
}
