package sandbox

import (
	"net/http"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
)

// Work is what a model does for one call, in place of the usual instant answer.
type Work struct {
	// Input and Output are tokens. The Output is for each choice.
	Input, Output int
	// Text is the answer. Of the Output, the share that Quiet takes is hidden reasoning.
	Text string
	// Quiet passes before the first word, and Writing over the rest.
	Quiet, Writing time.Duration
	// Fee is billed on top, and is in no answer.
	Fee models.Money
	// BilledWhole bills a stream that was abandoned as if it had run to its end.
	BilledWhole bool
}

// SetWork has decide say what each call to a model takes. Nil brings the instant answer back.
func (s *Sandbox) SetWork(decide func(body []byte) Work) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.work = decide
}

// run is one call at a model. A call that is not streamed runs to its end whoever waits for it.
type run struct {
	Work
	sandbox *Sandbox
	request *http.Request
	asked   completionRequest
	began   time.Time
	// stopped is how long a stream had run when its client left; zero if it did not.
	stopped time.Duration
}

func (s *Sandbox) startRun(r *http.Request, asked completionRequest, body []byte) *run {
	s.mu.Lock()
	decide := s.work
	s.mu.Unlock()
	running := &run{Work: Work{Input: InputTokens, Output: OutputTokens}, sandbox: s, request: r, asked: asked, began: time.Now()}
	if decide != nil {
		running.Work = decide(body)
	}
	if !asked.Stream {
		time.Sleep(running.Quiet + running.Writing)
	}
	return running
}

func (r *run) turn() turn {
	if r.Text != "" {
		return turn{text: r.Text}
	}
	return r.asked.turn()
}

// stream gives each piece of a text when its time has come, and reports whether the client stayed.
func (r *run) stream(text string, send func(piece string)) bool {
	pieces := strings.SplitAfter(text, " ")
	for i, piece := range pieces {
		due := r.Quiet + r.Writing*time.Duration(i+1)/time.Duration(len(pieces))
		if wait := due - time.Since(r.began); wait > 0 {
			select {
			case <-time.After(wait):
			case <-r.request.Context().Done():
				r.stopped = time.Since(r.began)
				return false
			}
		}
		send(piece)
	}
	return true
}

func (r *run) bill() {
	output := r.Output * int(r.asked.N)
	if whole := r.Quiet + r.Writing; r.stopped > 0 && r.stopped < whole && !r.BilledWhole {
		output = int(time.Duration(output) * r.stopped / whole)
	}
	r.sandbox.charge(r.request, priceOf(r.asked.Model, r.Input, output)+r.Fee)
}
