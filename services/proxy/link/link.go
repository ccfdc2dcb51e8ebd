// Package link is what a Shroud node and its vault say to each other. After
// joining, each message and its answer are sealed under the session's key, so
// whoever ends TLS between them can only pass them on or drop them.
package link

import (
	"strconv"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/proxy/seam"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// Path is followed by a Kind.
const Path = "/v1/shroud/link/"

// ErrDeleted is what an agent hears at a node that has been deleted, whichever end notices.
var ErrDeleted = fault.New(fault.Unavailable, "this Shroud node has been deleted at its vault; use another")

// Kind is a kind of message.
type Kind string

const (
	KindNonce   Kind = "nonce"
	KindSession Kind = "session"
	KindAsk     Kind = "ask"
	KindCheck   Kind = "check"
	KindReport  Kind = "report"
)

// The headers of a sealed message.
const (
	PassHeader   = "X-Keyvend-Session"
	SerialHeader = "X-Keyvend-Serial"
)

// Each limit stands in docs/limits.md.
const (
	MaxAskBytes   = 256 << 10
	MaxBatchBytes = 4 << 20
	// MaxWriteBytes is how much of a write's body the vault is shown. It is more
	// than can be approved, so a body that was cut short never is.
	MaxWriteBytes = 64 << 10
	// MaxAbandoned is for one Check.
	MaxAbandoned = 1000
)

// ToVault and ToNode are the purposes that tie an answer to its one message.
func ToVault(kind Kind, serial uint64) string {
	return "to the vault: " + string(kind) + " " + strconv.FormatUint(serial, 10)
}

// ToNode is described at ToVault.
func ToNode(kind Kind, serial uint64) string {
	return "to the node: " + string(kind) + " " + strconv.FormatUint(serial, 10)
}

// The purposes of what is sealed with HPKE.
const (
	ForSession = "keyvend session "
	ForKey     = "keyvend key"
)

// Hello asks for a Challenge.
type Hello struct {
	NodeID string `json:"node_id"`
}

// Challenge is a nonce that serves for one session.
type Challenge struct {
	Nonce       string             `json:"nonce"`
	Attestation models.Attestation `json:"attestation"`
}

// Join asks for a session. Token is the launcher's, or is signed with the join token.
type Join struct {
	NodeID    string `json:"node_id"`
	Nonce     string `json:"nonce"`
	PublicKey []byte `json:"public_key"`
	TLSKey    string `json:"tls_key_sha256"`
	Token     string `json:"token"`
}

// Joined holds a Session, sealed to the node's key and signed by the vault.
type Joined struct {
	Sealed    []byte `json:"sealed"`
	Signature []byte `json:"signature"`
	// These two give the node's id.
	VaultKey []byte `json:"vault_key"`
	Salt     string `json:"salt"`
}

// Session is a node's right to ask.
type Session struct {
	// Pass tells any server of the vault the Key. By itself it opens nothing.
	Pass string
	Key  []byte
	Life time.Duration
	// RateLimit is the vault's, which the node applies in its place.
	RateLimit int
}

// Ask presents an agent's credential for one route.
type Ask struct {
	Credential, IP, Path string
	Need                 seam.Need
	// OwnKey is set if the caller sent a Bankr key, which stays on the node.
	OwnKey bool `json:",omitzero"`
	// Ahead renews a Loan for calls that may yet come, so it takes no lease and logs no refusal.
	Ahead bool `json:",omitzero"`
	// Content is set to have one call cleared.
	Content *seam.Content `json:",omitzero"`
	// Call then names that call, for Check.Abandoned.
	Call string `json:",omitzero"`
}

// Loan answers an Ask.
type Loan struct {
	// Agent is set if it was admitted, and Refusal if it may not call. The vault has logged that.
	Agent   *seam.Agent  `json:",omitzero"`
	Refusal *fault.Error `json:",omitzero"`
	// ReplacedBy is by canonical model.
	ReplacedBy map[string]string `json:",omitzero"`
	// Ticket comes back with each call that rests on this Loan. The node can neither read nor change it.
	Ticket string
	// EachCall is set where every call has to be cleared by the vault. There is then no Parcel.
	EachCall bool `json:",omitzero"`
	// Held is set on a cleared call that has a hold, which lapses unless it is checked.
	Held bool `json:",omitzero"`
	// TokensLeft is of the agent's daily_token_budget, if it has one.
	TokensLeft *int64 `json:",omitzero"`
	// Life is how long until the lease, the credential or the agent expires.
	Life    time.Duration
	Source  models.KeySource
	LeaseID string `json:",omitzero"`
	// Parcel is a Parcel, sealed to the node's key.
	Parcel []byte `json:",omitzero"`
}

// Parcel is a Bankr key with the one address that it may be sent to. For the
// caller's own key it has only the address.
type Parcel struct{ Key, Address string }

// Check asks about open calls. With no tickets it only shows that both sides live.
type Check struct {
	Tickets []string
	// Beat keeps the calls' holds from being charged as a dead node's.
	Beat bool
	// Abandoned names calls that never left, because the answer to their Ask did not arrive.
	Abandoned []string `json:",omitzero"`
}

// Checked lists, by their place, the tickets whose calls must be cut.
type Checked struct{ Withdrawn []int }

// Report is a batch of calls that are over. One that is sent again has the same Number.
type Report struct {
	Number int64
	Loans  []LoanReport
}

// LoanReport is the calls that rested on one Loan.
type LoanReport struct {
	Ticket string
	Calls  []CallReport
}

// CallReport has a Result, or for a call that never left, a Refusal.
type CallReport struct {
	// Age is how long ago the call began. The two clocks need not agree.
	Age      time.Duration `json:"a"`
	Ask      prices.Ask    `json:"q,omitzero"`
	ServedBy string        `json:"s,omitzero"`
	Result   *seam.Result  `json:"r,omitzero"`
	Refusal  *fault.Error  `json:"x,omitzero"`
}
