package sandbox

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"time"
)

// Operation is a kind of call.
type Operation string

const (
	Create      Operation = "create"
	List        Operation = "list"
	ReadKey     Operation = "key"
	Revoke      Operation = "revoke"
	ReadWallet  Operation = "wallet"
	MakeWallet  Operation = "make-wallet"
	ListWallets Operation = "wallets"
	Gateway     Operation = "gateway"
	Models      Operation = "models"
	Usage       Operation = "usage"
	TestKey     Operation = "test"

	WalletRead  Operation = "wallet-read"  // portfolio and swap-quote
	WalletWrite Operation = "wallet-write" // transfer, swap, sign and submit
	AgentAPI    Operation = "agent"        // prompts and jobs
)

// Call is a request as it arrives.
type Call struct {
	Operation Operation
	WalletID  string
	Request   *http.Request
	Body      []byte
}

// Fault is what goes wrong with one call. The zero Fault is nothing.
type Fault struct {
	// Delay passes before the call is carried out, even if the caller leaves.
	Delay time.Duration
	// Status refuses the call with an HTML page, as a proxy in front would.
	Status     int
	RetryAfter string
	// Done runs when the call has been carried out and not yet answered.
	Done func()
	// Lose and Garble carry the call out, then drop or spoil the answer.
	Lose, Garble bool
	// Answer replaces the sandbox's own handling.
	Answer http.HandlerFunc
}

// SetFaults has every call put to decide first, which may also block it.
// Nil ends all faults.
func (s *Sandbox) SetFaults(decide func(Call) Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = decide
}

func (s *Sandbox) route(pattern string, operation Operation, handle http.HandlerFunc) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		decide := s.faults
		wait := s.throttle(operation)
		s.mu.Unlock()
		if wait > 0 {
			w.Header().Set("Retry-After", strconv.Itoa(int(wait/time.Second)+1))
			reply(w, http.StatusTooManyRequests, partnerError{"Too Many Requests", "Rate limit exceeded"})
			return
		}
		if decide == nil {
			handle(w, r)
			return
		}
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		decide(Call{operation, r.PathValue("wallet"), r, body}).inflict(w, r, handle)
	})
}

func (f Fault) inflict(w http.ResponseWriter, r *http.Request, handle http.HandlerFunc) {
	time.Sleep(f.Delay)
	switch {
	case f.Answer != nil:
		f.Answer(w, r)
	case f.Status != 0:
		if f.RetryAfter != "" {
			w.Header().Set("Retry-After", f.RetryAfter)
		}
		w.WriteHeader(f.Status)
		_, _ = io.WriteString(w, "<html><body>"+http.StatusText(f.Status)+"</body></html>")
	case f.Done != nil || f.Lose || f.Garble:
		answer := httptest.NewRecorder()
		handle(answer, r)
		if f.Done != nil {
			f.Done()
		}
		if f.Lose {
			panic(http.ErrAbortHandler)
		}
		if f.Garble {
			answer.Body.Truncate(answer.Body.Len() / 2)
		}
		w.WriteHeader(answer.Code)
		_, _ = answer.Body.WriteTo(w)
	default:
		handle(w, r)
	}
}
