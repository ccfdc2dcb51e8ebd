package bench

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

// conversation is 256 KB of turns, with escapes and accents, and its settings last.
func conversation(settings string) string {
	const turn = `Voilà le résumé du marché: the \"close\" was 3,120.5 (+1.2%), so I would hold.\nPath C:\\data\\prices.csv has the rest, up to the 21st. `
	message := `{"role":"user","content":"` + strings.Repeat(turn, 15) + `"},`
	return `{"messages":[` + strings.Repeat(message, (256<<10)/len(message)) + `{"role":"user","content":"Go on"}],"model":"bench"` + settings + `}`
}

const benchEvent = `data: {"id":"chatcmpl-9f3a1c7e5b2d4f6a8c0e","object":"chat.completion.chunk","created":1767225600,"model":"bench","choices":[{"index":0,"delta":{"content":"%s"},"finish_reason":null}]}` + "\n\n"

const benchStreamEnd = `data: {"choices":[{"index":0,"delta":{},"finish_reason":"stop"}]}` + "\n\n" +
	`data: {"choices":[],"usage":{"prompt_tokens":250,"completion_tokens":300}}` + "\n\ndata: [DONE]\n\n"

// upstream puts a Bankr that reads each body whole behind both proxies.
func upstream(b *testing.B, w *harness.World, answer func(out http.ResponseWriter)) (nginx string, nginxPID int) {
	server := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		answer(out)
	}))
	b.Cleanup(server.Close)
	w.Set("BANKR_LLM_URL", server.URL)
	return nginxBefore(b, server.URL)
}

// BenchmarkTraffic has the shapes of real agents' calls. None touches the database.
func BenchmarkTraffic(b *testing.B) {
	w := measured(b, storetest.SQLite)
	var streams atomic.Bool
	events := append(slices.Repeat([]string{fmt.Sprintf(benchEvent, " word")}, 300), benchStreamEnd)
	nginx, _ := upstream(b, w, func(out http.ResponseWriter) {
		if streams.Load() {
			harness.Emit(out, events...)
			return
		}
		out.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(out, benchAnswer)
	})
	g := w.Spawned().AgentWithLease(`"daily_token_budget":1000000000000`)
	for _, shape := range []struct{ name, body string }{
		{"1 KB each way", benchRequest}, {"a 256 KB conversation", conversation(`,"stream":false`)},
		{"a stream of 300 events", `{"stream":true,` + benchRequest[1:]}, {"both", conversation(`,"stream":true`)},
	} {
		streams.Store(strings.Contains(shape.body, `"stream":true`))
		var ours, theirs []float64
		for range *rounds {
			rate, _ := wrkWith(b, nginx, g.Key, shape.body, 16, 2*time.Second)
			theirs = append(theirs, rate)
			rate, _ = wrkWith(b, w.Server.URL, g.Key, shape.body, 16, 2*time.Second)
			ours = append(ours, rate)
		}
		shares := divide(ours, theirs)
		report(b, "%s: %.0f a second, nginx %.0f, share %.2f (rounds %.2f)", shape.name, harness.Percentile(ours, 0.5), harness.Percentile(theirs, 0.5), harness.Percentile(shares, 0.5), shares)
	}
	require.NotEqual(b, "0", g.Usage("input_tokens"), "metering was on")
	b.ReportMetric(0, "ns/op")
}

// BenchmarkPacedStreams has 1,000 models write 30 events a second each.
func BenchmarkPacedStreams(b *testing.B) {
	const streams, events, pace = 1000, 180, time.Second / 30
	w := measured(b, storetest.SQLite)
	nginx, nginxPID := upstream(b, w, func(out http.ResponseWriter) {
		for ticks, sent := time.Tick(pace), 0; sent < events; sent++ {
			<-ticks
			harness.Emit(out, fmt.Sprintf(benchEvent, fmt.Sprint("@", time.Now().UnixNano())))
		}
		harness.Emit(out, benchStreamEnd)
	})
	g := w.Spawned().AgentWithLease("")
	for _, through := range []struct {
		name, url string
		pid       int
	}{{"nginx", nginx, nginxPID}, {"Shroud", w.Server.URL, w.Server.Process.Pid}} {
		before := processorTime(b, through.pid)
		delays := slices.Concat(harness.AtOnce(streams, func(i int) (delays []time.Duration) {
			time.Sleep(time.Duration(i) * time.Second / streams)
			response, err := w.Client.Do(g.At(&harness.Instance{URL: through.url}).Request(http.MethodPost, harness.ChatPath, harness.StreamBody))
			if !assert.NoError(b, err) {
				return nil
			}
			defer response.Body.Close()
			for lines := bufio.NewScanner(response.Body); lines.Scan(); {
				if _, stamp, found := strings.Cut(lines.Text(), "@"); found {
					written, _ := strconv.ParseInt(stamp[:strings.IndexByte(stamp, '"')], 10, 64)
					delays = append(delays, time.Since(time.Unix(0, written)))
				}
			}
			return delays
		})...)
		require.Len(b, delays, streams*events)
		report(b, "%s: %s of processor time for an event; its delay: median %s, 99th percentile %s", through.name, (processorTime(b, through.pid)-before)/(streams*events),
			harness.Percentile(delays, 0.5).Round(10*time.Microsecond), harness.Percentile(delays, 0.99).Round(10*time.Microsecond))
	}
	b.ReportMetric(0, "ns/op")
}

// processorTime is what a process and its children have used.
func processorTime(b *testing.B, pid int) (used time.Duration) {
	stats, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, path := range stats {
		stat, _ := os.ReadFile(path) // it may have ended
		if fields := strings.Fields(string(stat)); len(fields) > 14 && (fields[0] == strconv.Itoa(pid) || fields[3] == strconv.Itoa(pid)) {
			for _, field := range fields[13:15] {
				ticks, err := strconv.Atoi(field)
				require.NoError(b, err)
				used += time.Duration(ticks) * 10 * time.Millisecond
			}
		}
	}
	return used
}

// BenchmarkUploads sends thirty bodies of 30 MB at once, three times.
func BenchmarkUploads(b *testing.B) {
	w := measured(b, storetest.SQLite)
	upstream(b, w, func(out http.ResponseWriter) { _, _ = io.WriteString(out, benchAnswer) })
	body := `{"model":"bench","p":"` + strings.Repeat("x", 30e6) + `"}`
	keyless, leased := []*harness.Agent{w.Spawned().Owner.NewAgent("")}, []*harness.Agent{w.AgentWithLease("")}
	for _, senders := range []struct {
		name   string
		agents []*harness.Agent
	}{{"an agent with no key", keyless}, {"an agent with a lease", leased}, {"three agents with leases", append(leased, w.AgentWithLease(""), w.AgentWithLease(""))}} {
		var statuses []int
		for range 3 {
			statuses = append(statuses, harness.AtOnce(30, func(i int) int { return senders.agents[i%len(senders.agents)].Post(harness.ChatPath, body).Status })...)
		}
		report(b, "%s: at most %.0f MB; answers %v", senders.name, resident(w.Server, b, "VmHWM"), harness.Tally(statuses))
	}
	b.ReportMetric(0, "ns/op")
}
