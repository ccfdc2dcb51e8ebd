package sandbox

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

const tierHeader = "X-Privacy-Tier"

func (s *Sandbox) routeGateway() {
	for pattern, handle := range map[string]http.HandlerFunc{
		"POST /chat/completions":   s.completion(answerOpenAI),
		"POST /messages":           s.completion(answerAnthropic),
		"POST /images/generations": s.generateImages,
		"GET /models":              fixed(modelList),
		"GET /credits":             fixed(`{"object":"credit_balance","balanceUsd":100,"effectiveBalanceUsd":100}`),
		"GET /usage":               s.reportUsage,
	} {
		method, path, _ := strings.Cut(pattern, " ")
		operation := Gateway
		switch path {
		case "/models":
			operation = Models
		case "/usage":
			operation = Usage
		}
		for _, prefix := range []string{"", "/zdr", "/private"} {
			tiered := s.withKey(func(w http.ResponseWriter, r *http.Request) {
				w.Header().Set(tierHeader, cmp.Or(strings.TrimPrefix(prefix, "/"), "standard"))
				handle(w, r)
			})
			s.route(method+" "+prefix+path, operation, tiered)
			s.route(method+" "+prefix+"/v1"+path, operation, tiered)
		}
	}
}

func (s *Sandbox) withKey(handle http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		key := s.gatewayKey(r)
		accepted := key != nil && (key.Active || time.Since(key.RevokedAt) < s.quirks.GatewayLag)
		noCredits := accepted && s.wallets[key.WalletID].noCredits
		s.mu.Unlock()
		switch {
		case !accepted:
			gatewayError(w, http.StatusUnauthorized, "auth_error", "Invalid or revoked API key")
		case !key.Permissions["llmGatewayEnabled"]:
			gatewayError(w, http.StatusForbidden, "auth_error", "This key may not use the LLM gateway")
		case noCredits:
			gatewayError(w, http.StatusPaymentRequired, "insufficient_credits", "This wallet has no LLM credits")
		default:
			handle(w, r)
		}
	}
}

// gatewayKey needs the lock. With both headers a request has no key, as intended.
func (s *Sandbox) gatewayKey(r *http.Request) *Key {
	return s.bySecret[r.Header.Get("X-API-Key")+strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")]
}

func gatewayError(w http.ResponseWriter, status int, kind, message string) {
	reply(w, status, json.RawMessage(fmt.Sprintf(`{"error":{"message":%q,"type":%q}}`, message, kind)))
}

func fixed(body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, json.RawMessage(body)) }
}

func (s *Sandbox) completion(answer func(http.ResponseWriter, completionRequest, *run)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		request := completionRequest{N: 1}
		body, err := io.ReadAll(r.Body)
		switch {
		case err != nil || json.Unmarshal(body, &request) != nil || request.Model == "":
			gatewayError(w, http.StatusBadRequest, "invalid_request_error", "The body must be JSON with a model")
		case request.N < 1 || request.N > maxChoices:
			gatewayError(w, http.StatusBadRequest, "invalid_request_error", fmt.Sprintf("n must be from 1 to %d", maxChoices))
		default:
			if request.Stream {
				w.Header().Set("Content-Type", "text/event-stream")
			}
			running := s.startRun(r, request, body)
			defer running.bill()
			answer(w, request, running)
		}
	}
}

func (s *Sandbox) generateImages(w http.ResponseWriter, r *http.Request) {
	request := completionRequest{Model: imageModel, N: 1}
	if json.NewDecoder(r.Body).Decode(&request) != nil || request.N < 1 || request.N > maxChoices {
		gatewayError(w, http.StatusBadRequest, "invalid_request_error", "The body must be JSON, with a sensible n")
		return
	}
	n := int(request.N)
	s.charge(r, priceOf(request.Model, InputTokens, n*ImageTokens))
	images := strings.Repeat(`,{"b64_json":"R0lGODlhAQABAAAAACw="}`, n)[1:]
	reply(w, http.StatusOK, json.RawMessage(fmt.Sprintf(`{"created":0,"data":[%s],"usage":{"input_tokens":%d,"output_tokens":%d,"total_tokens":%d}}`,
		images, InputTokens, n*ImageTokens, InputTokens+n*ImageTokens)))
}

func emit(w http.ResponseWriter, format string, args ...any) {
	_, _ = fmt.Fprintf(w, format+"\n\n", args...)
	_ = http.NewResponseController(w).Flush()
}

func quote(text string) string {
	quoted, _ := json.Marshal(text) // a string always marshals
	return string(quoted)
}
