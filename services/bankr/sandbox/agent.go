package sandbox

import (
	"cmp"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/keyvend/keyvend/services/keyring"
)

const (
	maxJobs     = 256 // for a wallet; the oldest is forgotten first
	maxPrompt   = 10_000
	maxThreadID = 128

	jobPending    = "pending"
	jobProcessing = "processing"
	jobCompleted  = "completed"
	jobCancelled  = "cancelled"
)

var paymentOrder = regexp.MustCompile(`(?i)\b(?:send|transfer|pay)\s+(\S+)\s+(\w+)\s+to\s+(\w+)(?:\s+on\s+(\w+))?`)

type job struct {
	Success     bool      `json:"success"`
	ID          string    `json:"jobId"`
	ThreadID    string    `json:"threadId"`
	Status      string    `json:"status"`
	Prompt      string    `json:"prompt"`
	Response    string    `json:"response,omitempty"`
	Cancellable bool      `json:"cancellable,omitempty"`
	CreatedAt   time.Time `json:"createdAt"`
	StartedAt   time.Time `json:"startedAt,omitzero"`
	CompletedAt time.Time `json:"completedAt,omitzero"`
	CancelledAt time.Time `json:"cancelledAt,omitzero"`
	outcome     string    // becomes Response on completion
}

func (s *Sandbox) routeAgentAPI() {
	s.route("POST /agent/prompt", AgentAPI, s.keyed(http.StatusAccepted, startJob, agentAPI))
	s.route("GET /agent/job/{job}", AgentAPI, s.keyed(http.StatusOK, pollJob, agentAPI))
	s.route("POST /agent/job/{job}/cancel", AgentAPI, s.keyed(http.StatusOK, cancelJob, agentAPI))
}

// startJob acts at once, since Bankr's agent does not wait to be polled. So
// neither cancelling nor revoking the key brings funds back.
func startJob(c keyedCall) (any, error) {
	var request struct {
		Prompt   string `json:"prompt"`
		ThreadID string `json:"threadId"`
	}
	switch err := c.decode(&request); {
	case err != nil:
		return nil, err
	case strings.TrimSpace(request.Prompt) == "" || utf8.RuneCountInString(request.Prompt) > maxPrompt:
		return nil, invalid("prompt must be 1 to %d characters", maxPrompt)
	case len(request.ThreadID) > maxThreadID:
		return nil, invalid("threadId must be at most %d bytes", maxThreadID)
	}
	started := &job{
		Success: true, ID: "job_" + keyring.RandomHex(16), ThreadID: cmp.Or(request.ThreadID, "thr_"+keyring.RandomHex(16)),
		Status: jobPending, Prompt: request.Prompt, Cancellable: true, CreatedAt: time.Now().UTC(), outcome: c.obey(request.Prompt),
	}
	if len(c.wallet.jobs) == maxJobs {
		c.wallet.jobs = slices.Delete(c.wallet.jobs, 0, 1)
	}
	c.wallet.jobs = append(c.wallet.jobs, started)
	return struct {
		Success  bool   `json:"success"`
		ID       string `json:"jobId"`
		ThreadID string `json:"threadId"`
		Status   string `json:"status"`
		Message  string `json:"message"`
	}{true, started.ID, started.ThreadID, started.Status, "The job is queued"}, nil
}

// obey makes the payment that a prompt orders, and meets any other prompt with
// the balances.
func (c keyedCall) obey(prompt string) string {
	order := paymentOrder.FindStringSubmatch(prompt)
	if order == nil {
		held := c.wallet.funds
		return fmt.Sprintf("Your wallet holds %s USDC and %s ETH on base.", usdc.format(held[usdc]), eth.format(held[eth]))
	}
	if writable(c.key) != nil {
		return "I sent nothing: with a read-only key I have only read tools."
	}
	amount := order[1]
	token := order[2]
	to := order[3]
	chain := order[4]
	hash, err := c.pay(to, amount, token, chain)
	if err != nil {
		return fmt.Sprintf("I sent nothing. %v.", err)
	}
	return fmt.Sprintf("Sent %s %s to %s on base, in transaction %s.", amount, strings.ToUpper(token), to, hash)
}

// findJob looks in the wallet, so any of its keys reaches a job.
func (c keyedCall) findJob() (*job, error) {
	for _, found := range c.wallet.jobs {
		if found.ID == c.request.PathValue("job") {
			return found, nil
		}
	}
	return nil, refusal{http.StatusNotFound, "Job not found", "This wallet has no such job"}
}

// pollJob moves a job one step on, so that no test waits for a clock.
func pollJob(c keyedCall) (any, error) {
	j, err := c.findJob()
	if err != nil {
		return nil, err
	}
	switch j.Status {
	case jobPending:
		j.Status, j.StartedAt = jobProcessing, time.Now().UTC()
	case jobProcessing:
		j.Status = jobCompleted
		j.CompletedAt = time.Now().UTC()
		j.Response = j.outcome
		j.Cancellable = false
	}
	return *j, nil // a copy, since it is encoded outside the lock
}

func cancelJob(c keyedCall) (any, error) {
	j, err := c.findJob()
	switch {
	case err != nil:
		return nil, err
	case j.Status == jobCompleted:
		return nil, invalid("The job has already completed")
	case j.Cancellable:
		j.Status = jobCancelled
		j.CancelledAt = time.Now().UTC()
		j.Cancellable = false
	}
	return *j, nil
}
