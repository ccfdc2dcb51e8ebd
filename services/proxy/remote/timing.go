package remote

import "time"

// Timing is the spans by which a node paces its link. Each is measured on the
// monotonic clock, so that a wrong wall clock cannot stretch it.
type Timing struct {
	// LoanLife is how long a revocation can go unseen while the server answers.
	LoanLife time.Duration
	// RenewAfter is when a loan in use is renewed, so that a busy agent never waits for the server.
	RenewAfter time.Duration
	// MaxSilence is how long anything goes on without the server's word.
	MaxSilence time.Duration
	// Heartbeat is how often the node and the server show each other that they live.
	Heartbeat time.Duration
	// TryAgain is how long a check waits for its answer before another try joins it.
	TryAgain time.Duration
	// HoldBeat is how often the node vouches for its holds. It is well within
	// the 10 s after which the server charges a hold as an orphan.
	HoldBeat time.Duration
	// ReportEvery is how often ended calls are reported.
	ReportEvery time.Duration
	// MaxStuck is how long one report may fail before the node takes no more calls.
	MaxStuck time.Duration
	// JoinBackoff is the first wait after a failed join. It doubles up to maxJoinWait.
	JoinBackoff time.Duration
}

// DefaultTiming is what docs/reference/limits.md and docs/reference/nodes.md describe.
var DefaultTiming = Timing{
	LoanLife:    900 * time.Millisecond,
	RenewAfter:  500 * time.Millisecond,
	MaxSilence:  5 * time.Second,
	Heartbeat:   400 * time.Millisecond,
	TryAgain:    300 * time.Millisecond,
	HoldBeat:    2 * time.Second,
	ReportEvery: 500 * time.Millisecond,
	MaxStuck:    10 * time.Second,
	JoinBackoff: time.Second,
}
