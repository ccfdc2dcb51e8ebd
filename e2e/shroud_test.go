package e2e

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/anthropics/anthropic-sdk-go/v2"
	anthropicoption "github.com/anthropics/anthropic-sdk-go/v2/option"
	"github.com/openai/openai-go/v3"
	openaioption "github.com/openai/openai-go/v3/option"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

const firstEvent = "data: {\"choices\":[{\"delta\":{\"content\":\"one\"}}]}\n\n"

func (w *world) gatewayAnswers(answer http.HandlerFunc) {
	w.fail(sandbox.Gateway, sandbox.Fault{Answer: answer})
}

// emit sends each piece as a chunk of its own.
func emit(w http.ResponseWriter, pieces ...string) {
	w.Header().Set("Content-Type", "text/event-stream")
	for _, piece := range pieces {
		_, _ = io.WriteString(w, piece)
		_ = http.NewResponseController(w).Flush()
	}
}

func (w *world) agentWithLease(fields string) *agent {
	g := w.owner.leasingAgent(fields)
	g.lease("")
	return g
}

// heldStream is a stream whose first event has arrived while Bankr holds the rest.
type heldStream struct {
	*bufio.Reader
	finish    func()
	cancelled chan struct{}
	leave     func()
}

func (w *world) holdStream(a actor) heldStream {
	rest, cancelled := w.newGate(), make(chan struct{})
	w.gatewayAnswers(func(out http.ResponseWriter, r *http.Request) {
		emit(out, firstEvent)
		select {
		case <-rest.opened.Done():
			emit(out, "data: [DONE]\n\n")
		case <-r.Context().Done():
			close(cancelled)
		}
	})
	response, err := httpClient.Do(a.request(http.MethodPost, chatPath, streamBody)) //nolint:bodyclose // by leave
	require.NoError(w.t, err)
	stream := heldStream{bufio.NewReader(response.Body), rest.open, cancelled, func() { _ = response.Body.Close() }}
	w.t.Cleanup(stream.leave)
	first := make([]byte, len(firstEvent))
	_, err = io.ReadFull(stream, first)
	require.NoError(w.t, err)
	require.Equal(w.t, firstEvent, string(first))
	return stream
}

func TestTheStockSDKsNeedOnlyABaseURLAndTheAgentsKey(t *testing.T) {
	w := onSQLite(t)
	g := w.agentWithLease("")
	oai := openai.NewClient(openaioption.WithBaseURL(w.node.url+"/v1"), openaioption.WithAPIKey(g.key))
	ant := anthropic.NewClient(anthropicoption.WithBaseURL(w.node.url), anthropicoption.WithAPIKey(g.key))
	chat := openai.ChatCompletionNewParams{Model: "sandbox", Messages: []openai.ChatCompletionMessageParamUnion{openai.UserMessage("Hello")}}
	message := anthropic.MessageNewParams{Model: "claude", MaxTokens: 10, Messages: []anthropic.MessageParam{anthropic.NewUserMessage(anthropic.NewTextBlock("Hello"))}}
	streamBoth := func() (texts [2]string, errs [2]error) {
		chunks := oai.Chat.Completions.NewStreaming(t.Context(), chat)
		for chunks.Next() {
			texts[0] += chunks.Current().Choices[0].Delta.Content // a usage chunk has no choices
		}
		events := ant.Messages.NewStreaming(t.Context(), message)
		for events.Next() {
			texts[1] += events.Current().Delta.Text
		}
		return texts, [2]error{chunks.Err(), events.Err()}
	}

	completion, err := oai.Chat.Completions.New(t.Context(), chat)
	require.NoError(t, err)
	reply, err := ant.Messages.New(t.Context(), message)
	require.NoError(t, err)
	texts, errs := streamBoth()
	require.Equal(t, [2]error{}, errs)
	require.Equal(t, map[string]int{sandbox.Answer: 4}, tally([]string{completion.Choices[0].Message.Content, reply.Content[0].Text, texts[0], texts[1]}))
	eventually(t, "all four are metered", func() bool { return g.usage("[requests,input_tokens,output_tokens,estimated_tokens]") == "[4,48,20,0]" })

	w.gatewayAnswers(func(out http.ResponseWriter, _ *http.Request) { emit(out, firstEvent) })
	_, errs = streamBoth()
	require.ErrorContains(t, errs[0], "cut off")
	require.ErrorContains(t, errs[1], "cut off")

	calls := w.count(sandbox.Gateway, sandbox.Fault{Lose: true})
	_, err = oai.Chat.Completions.New(t.Context(), chat)
	require.ErrorContains(t, err, "502")
	require.EqualValues(t, 1, calls.Load(), "neither Shroud nor the SDK sends it again")
}

func TestTheKeyComesFromTheLeaseThenTheVaultThenTheHeader(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g, seen := w.owner.leasingAgent(""), w.watchGateway()
		keys := map[string]string{}
		for _, name := range []string{"own", "older", "newer"} {
			keys[name] = w.bankr.AddKey("wlt_static", name).Secret
		}
		uses := func(source, key string) {
			t.Helper()
			require.Equal(t, source, g.with("X-Shroud-Api-Key", keys["own"]).chat().header.Get("X-Shroud-Key-Source"))
			require.Equal(t, key, (<-seen).Request.Header.Get("X-API-Key"))
		}
		g.chat().is(401, `"type":"authentication_error"`, "bankr-keys/lease")
		g.post("/v1/messages", chatBody).is(401, `{"type":"error","error":{`)
		for _, credential := range []string{g.key, g.token} {
			g.with("X-Shroud-Api-Key", credential).chat().is(400, "must not reach Bankr")
		}
		uses("header", keys["own"])

		older, newer := w.owner.newVault(), w.owner.newVault()
		w.owner.put(older+"/secrets/providers/bankr/api-key", `{"value":%q}`, keys["older"]).is(201)
		w.owner.put(newer+"/secrets/providers/bankr/api-key", `{"value":%q}`, keys["newer"]).is(201)
		uses("header", keys["own"])
		g.grant(newer, "providers/**", "read", "")
		uses("vault", keys["newer"])
		g.grant(older, "providers/**", "read", "")
		uses("vault", keys["older"])
		g.update(fmt.Sprintf(`"vault_ids":[%q,%q,%q]`, idOf(w.owner.newVault()), idOf(newer), idOf(older)))
		uses("vault", keys["newer"])

		first, second := g.lease(""), g.lease("")
		g.lease(`{"permissions":{"llm_gateway_enabled":false}}`)
		uses("lease", w.keyOf(second).Secret)
		pinned := w.as(g.post(g.keyPath(first)+"/proxy-token", "").is(200).text("token"))
		require.Equal(t, first, pinned.chat().is(200).header.Get("X-Shroud-Lease-Id"))
		<-seen
		pinned.get("/v1/agents/me").is(401, "only at Shroud")
		pinned.post("/mcp", "{}").is(401)
		g.delete(g.keyPath(first)).is(204)
		pinned.chat().is(401, "lease has ended")

		w.bankr.Kill(w.keyOf(second).ID)
		g.chat().is(401, "Invalid or revoked")
		require.Len(t, seen, 1, "a refused key leads to no try with the next source")
		<-seen
		g.update(`"require_lease":true`)
		g.delete(g.keyPath(second)).is(204)
		g.with("X-Shroud-Api-Key", keys["own"]).chat().is(401)
		g.update(`"shroud_enabled":false`)
		g.chat().is(403, "turned off")
	})
}

func TestOnlyListedHeadersAndRoutesReachBankr(t *testing.T) {
	w := onSQLite(t)
	g, seen := w.agentWithLease(""), w.watchGateway()
	const body = `{"z":1e3, "tools":[{"type":"function"}],"model":"m","unknown":"\u00e9"}`
	for name, value := range map[string]string{"X-Shroud-Agent-Key": g.id + ":" + g.key, "Authorization": "bearer  " + g.key, "X-Api-Key": g.token} {
		caller := w.as("").with("Cookie", "a=b").with("X-Custom", g.key).with("X-Shroud-Provider", "BANKR").with("Anthropic-Version", "1").with("Accept-Encoding", "gzip")
		caller.with(name, value).post(chatPath+"?key="+g.key, body).is(200)
		call := <-seen
		require.Equal(t, []string{body, chatPath}, []string{string(call.Body), call.Request.RequestURI})
		call.Request.Header.Del("Content-Length")
		require.Equal(t, http.Header{
			"Accept-Encoding": {"identity"}, "Anthropic-Version": {"1"}, "Content-Type": {"application/json"},
			"User-Agent": {"keyvend"}, "X-Api-Key": {w.bankr.Keys()[0].Secret},
		}, call.Request.Header)
	}
	g.with("X-Shroud-Model", "named").post(chatPath, `{}`).is(200, `"model":"named"`)
	<-seen
	g.get("/v1/usage?days=7").is(200)
	require.Equal(t, "/v1/usage?days=7", (<-seen).Request.RequestURI)

	g.with("X-Shroud-Provider", "openai").chat().is(400, "bankr")
	g.post(chatPath, `{"model":`).is(400, "JSON")
	w.owner.chat().is(401, "never a person's")
	for _, path := range []string{"/v1/models/../../partner/wallets/wlt_sandbox", "/v1/models/..%2f..%2fsandbox/keys", "/v1/models/x", "//v1/models", "/partner/wallets/wlt_sandbox/api-keys"} {
		g.get(path).is(404)
	}
	require.Empty(t, seen)
}

func TestBankrsAnswerPassesThroughWithoutTheKey(t *testing.T) {
	w := onSQLite(t)
	g := w.agentWithLease("")
	key := w.bankr.Keys()[0].Secret
	stars := strings.Repeat("*", len(key))

	w.gatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
		for name, value := range map[string]string{"Retry-After": "9", "X-Model-Replacement": key, "X-Echo": key, "Set-Cookie": "a=b", "Content-Encoding": "gzip"} {
			out.Header().Set(name, value)
		}
		out.WriteHeader(http.StatusPaymentRequired)
		zipped := gzip.NewWriter(out)
		fmt.Fprintf(zipped, `{"error":{"message":"no credit for %s"}}`, key)
		_ = zipped.Close()
	})
	got := g.chat().is(402, "no credit for "+stars)
	require.Equal(t, []string{"9", stars, "", ""}, []string{got.header.Get("Retry-After"), got.header.Get("X-Model-Replacement"), got.header.Get("Set-Cookie"), got.header.Get("Content-Encoding")})

	events := ": ping\n\nevent: odd\r\ndata: {\"choices\":[{\"delta\":{\"tool_calls\":[{\"id\":\"KEY\"}]}}],\"new\":1}\r\n\r\ndata: [DONE]\n\n"
	w.gatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
		emit(out, strings.Split(strings.Replace(events, "KEY", key, 1), "")...)
	})
	require.Equal(t, strings.Replace(events, "KEY", stars, 1), g.post(chatPath, streamBody).is(200).body)

	large := `{"data":"` + strings.Repeat("x", 64<<10-20) + "KEY" + strings.Repeat("y", 3<<20) + `","usage":{"prompt_tokens":700,"completion_tokens":70}}`
	w.gatewayAnswers(func(out http.ResponseWriter, _ *http.Request) { fmt.Fprint(out, strings.Replace(large, "KEY", key, 1)) })
	require.True(t, strings.Replace(large, "KEY", stars, 1) == g.chat().is(200).body) //nolint:testifylint // too large to print
	eventually(t, "a large answer is metered", func() bool { return g.usage("input_tokens") == "700" })
}

func TestSizeLimitsAreGenerousAndReadable(t *testing.T) {
	w := onSQLite(t)
	g := w.agentWithLease("")
	sized := func(size int) string { return `{"model":"m","p":"` + strings.Repeat("x", size-20) + `"}` }
	chunked := func(body string) answer {
		request := g.request(http.MethodPost, chatPath, body)
		request.ContentLength = -1
		return g.send(request)
	}
	w.gatewayAnswers(func(out http.ResponseWriter, r *http.Request) { fmt.Fprint(out, r.ContentLength) })
	g.post(chatPath, sized(32<<20)).is(200, fmt.Sprint(32<<20))
	chunked(sized(1<<20)).is(200, fmt.Sprint(1<<20))
	g.post(chatPath, sized(32<<20+1)).is(413, "request_too_large")
	chunked(sized(32<<20+1)).is(413, "request_too_large")
	g.with("X-Pad", strings.Repeat("x", 31<<10)).chat().is(200)
	g.with("X-Pad", strings.Repeat("x", 64<<10)).chat().is(431, "32 KB")

	// The refusal comes while nearly all of the body has yet to be sent.
	conn, err := net.Dial("tcp", strings.TrimPrefix(w.node.url, "http://"))
	require.NoError(t, err)
	defer conn.Close()
	fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%s", chatPath, 30<<20, bytes.Repeat([]byte(" "), 16<<10))
	refusal, err := io.ReadAll(conn)
	require.NoError(t, err)
	require.Equal(t, []int{0, 1}, []int{bytes.Index(refusal, []byte("HTTP/1.1 401")), bytes.Count(refusal, []byte("HTTP/1.1"))})
}
