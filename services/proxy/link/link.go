// Package link is what a Shroud node and its server say to each other. After
// joining, each message and its answer are sealed under the session's key, so
// whoever ends TLS between them can only pass them on or drop them.
//
// Released nodes depend on every string, JSON name and number here, some of
// which call the server a vault. So each is written out, no type of another
// package crosses the link, and none may be changed. A field may be added if an
// end that ignores it stays safe. Anything else needs a new [Version].
package link

import (
	"strconv"
	"time"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/services/fault"
)

// Version is the version of the link that this release speaks. A server takes
// this and every earlier one.
//
// From version 2 on, a node may send a message to several servers at once, and
// relies on them to authorise a call only once. [MissingGuards] has the rest.
const Version = 5

// Header is part of each sealed message. Sealed, its version cannot be lowered on the way.
type Header struct {
	// Version is zero from the first released nodes, which speak version 1.
	Version int `json:"Version,omitzero"`
}

// HeaderOf reads no more of a message than it must.
func HeaderOf(message []byte) Header {
	return Header{Version: int(gjson.GetBytes(message, "Version").Int())}
}

// Speaks is the version of a message's sender.
func (h Header) Speaks() int { return max(h.Version, 1) }

// Current is the Header that a node sends.
var Current = Header{Version: Version}

// CheckVersion refuses a node that would rely on more than this server does.
func (h Header) CheckVersion() error {
	if h.Version > Version {
		return fault.New(fault.Invalid, "the node speaks version %d of the link, and this server only version %d; upgrade the server first", h.Version, Version)
	}
	return nil
}

// Path is followed by a Kind.
const Path = "/v1/shroud/link/"

// Kind is a kind of message.
type Kind string

const (
	KindNonce   Kind = "nonce"
	KindSession Kind = "session"
	KindLoan    Kind = "ask"
	KindCheck   Kind = "check"
	KindReport  Kind = "report"
)

// The HTTP headers of a sealed message.
const (
	SessionHeader = "X-Keyvend-Session"
	SerialHeader  = "X-Keyvend-Serial"
)

// Each limit stands in docs/reference/limits.md.
const (
	MaxLoanRequestBytes = 256 << 10
	MaxBatchBytes       = 4 << 20
	// MaxWriteBytes is how much of a write's body the server is shown. It is more
	// than can be approved, so a body that was cut short never is.
	MaxWriteBytes = 64 << 10
	// MaxAbandoned is for one CheckRequest.
	MaxAbandoned = 1000
)

// HoldPatience is how long one LoanRequest waits for other calls' holds. A node gives
// up after 45 s, and a load balancer often after a minute. It stands in docs/reference/limits.md.
const HoldPatience = 30 * time.Second

// ErrDeleted is what an agent hears at a node that has been deleted, whichever end notices.
var ErrDeleted = fault.New(fault.Unavailable, "this Shroud node has been deleted at its server; use another")

// ToServer is the label under which a message is sealed.
func ToServer(kind Kind, serial uint64) string {
	return "to the vault: " + string(kind) + " " + strconv.FormatUint(serial, 10)
}

// ToNode is the label of an answer, which ties it to its one message.
func ToNode(kind Kind, serial uint64) string {
	return "to the node: " + string(kind) + " " + strconv.FormatUint(serial, 10)
}

// DeletedToNode is the label of an empty answer which says that the node has been deleted.
func DeletedToNode(kind Kind, serial uint64) string { return "deleted, " + ToNode(kind, serial) }

// The labels of what is sealed with HPKE.
const (
	ForSession = "keyvend session "
	ForKey     = "keyvend key"
)
