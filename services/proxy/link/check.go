package link

// CheckRequest asks about open calls. With no tickets it only shows that both ends live.
type CheckRequest struct {
	Header
	Tickets []string `json:"Tickets"`
	// KeepHolds keeps the calls' holds from being charged as orphans.
	KeepHolds bool `json:"Beat"`
	// Abandoned names calls that never left, because their Loan did not arrive.
	Abandoned []string `json:"Abandoned,omitzero"`
}

// CheckResult lists, by their index, the tickets whose calls must be cut.
type CheckResult struct {
	Withdrawn []int `json:"Withdrawn"`
}
