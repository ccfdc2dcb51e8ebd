package sandbox

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// What every simulated model answers, and the usage that it reports.
const (
	Answer       = "Hello from the Bankr sandbox."
	InputTokens  = 12
	OutputTokens = 5
)

type completionRequest struct {
	Model         string `json:"model"`
	Stream        bool   `json:"stream"`
	StreamOptions struct {
		IncludeUsage bool `json:"include_usage"`
	} `json:"stream_options"`
}

func (s *Sandbox) routeGateway() {
	for pattern, handle := range map[string]http.HandlerFunc{
		"POST /v1/chat/completions":   completion(answerOpenAI),
		"POST /v1/messages":           completion(answerAnthropic),
		"POST /v1/images/generations": fixed(`{"created":0,"data":[{"b64_json":"R0lGODlhAQABAAAAACw="}]}`),
		"GET /v1/models":              fixed(`{"object":"list","data":[{"id":"sandbox","object":"model","created":0,"owned_by":"sandbox"}]}`),
		"GET /v1/credits":             fixed(`{"object":"credit_balance","balanceUsd":0}`),
		"GET /v1/usage":               fixed(`{"object":"usage_summary","byModel":[]}`),
	} {
		s.route(pattern, Gateway, s.withKey(handle))
	}
}

func (s *Sandbox) withKey(handle http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		header, bearer := r.Header.Get("X-API-Key"), strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
		s.mu.Lock()
		key := s.bySecret[header+bearer] // with both headers this is no key, as intended
		live := key != nil && key.Active
		s.mu.Unlock()
		switch {
		case !live:
			gatewayError(w, http.StatusUnauthorized, "auth_error", "Invalid or revoked API key")
		case !key.Permissions["llmGatewayEnabled"]:
			gatewayError(w, http.StatusForbidden, "auth_error", "This key may not use the LLM gateway")
		default:
			handle(w, r)
		}
	}
}

func gatewayError(w http.ResponseWriter, status int, kind, message string) {
	reply(w, status, json.RawMessage(fmt.Sprintf(`{"error":{"message":%q,"type":%q}}`, message, kind)))
}

func fixed(body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, json.RawMessage(body)) }
}

func completion(answer func(w http.ResponseWriter, request completionRequest, quotedModel []byte)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var request completionRequest
		if json.NewDecoder(r.Body).Decode(&request) != nil || request.Model == "" {
			gatewayError(w, http.StatusBadRequest, "invalid_request_error", "The body must be JSON with a model")
			return
		}
		if request.Stream {
			w.Header().Set("Content-Type", "text/event-stream")
		}
		model, _ := json.Marshal(request.Model) // a string always marshals
		answer(w, request, model)
	}
}

func emit(w http.ResponseWriter, format string, args ...any) {
	_, _ = io.WriteString(w, fmt.Sprintf(format, args...)+"\n\n")
	_ = http.NewResponseController(w).Flush()
}

func answerOpenAI(w http.ResponseWriter, request completionRequest, model []byte) {
	usage := fmt.Sprintf(`"usage":{"prompt_tokens":%d,"completion_tokens":%d,"total_tokens":%d}`, InputTokens, OutputTokens, InputTokens+OutputTokens)
	if !request.Stream {
		reply(w, http.StatusOK, json.RawMessage(fmt.Sprintf(
			`{"id":"chatcmpl-sandbox","object":"chat.completion","created":0,"model":%s,"choices":[{"index":0,"message":{"role":"assistant","content":%q},"finish_reason":"stop"}],%s}`,
			model, Answer, usage)))
		return
	}
	const chunk = `data: {"id":"chatcmpl-sandbox","object":"chat.completion.chunk","created":0,"model":%s,`
	for word := range strings.SplitAfterSeq(Answer, " ") {
		emit(w, chunk+`"choices":[{"index":0,"delta":{"content":%q},"finish_reason":null}]}`, model, word)
	}
	emit(w, chunk+`"choices":[{"index":0,"delta":{},"finish_reason":"stop"}]}`, model)
	if request.StreamOptions.IncludeUsage {
		emit(w, chunk+`"choices":[],%s}`, model, usage)
	}
	emit(w, "data: [DONE]")
}

func answerAnthropic(w http.ResponseWriter, request completionRequest, model []byte) {
	const message = `{"id":"msg_sandbox","type":"message","role":"assistant","model":%s,"content":[%s],"stop_reason":%s,"usage":{"input_tokens":%d,"output_tokens":%d}}`
	if !request.Stream {
		text := fmt.Sprintf(`{"type":"text","text":%q}`, Answer)
		reply(w, http.StatusOK, json.RawMessage(fmt.Sprintf(message, model, text, `"end_turn"`, InputTokens, OutputTokens)))
		return
	}
	event := func(kind, fields string, args ...any) {
		emit(w, "event: %s\ndata: {\"type\":%q%s}", kind, kind, fmt.Sprintf(fields, args...))
	}
	event("message_start", `,"message":`+message, model, "", "null", InputTokens, 1)
	event("content_block_start", `,"index":0,"content_block":{"type":"text","text":""}`)
	for word := range strings.SplitAfterSeq(Answer, " ") {
		event("content_block_delta", `,"index":0,"delta":{"type":"text_delta","text":%q}`, word)
	}
	event("content_block_stop", `,"index":0`)
	event("message_delta", `,"delta":{"stop_reason":"end_turn"},"usage":{"output_tokens":%d}`, OutputTokens)
	event("message_stop", "")
}
