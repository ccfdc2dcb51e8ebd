package nodes

import (
	"context"
	"encoding/json"
	"strconv"
	"sync"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/proxy"
	"github.com/keyvend/keyvend/services/proxy/link"
)

// seenEvery is how often a replica's row notes that it lives.
const seenEvery = models.ReplicaConnectedFor / 3

// pass is a session, as the node brings it back sealed with each message.
type pass struct {
	Node           proxy.Node
	ReplicaID      string
	Key, PublicKey []byte
	ExpiresAt      time.Time
}

// session is a pass that has been opened.
type session struct {
	pass
	box keyring.Box

	mu sync.Mutex
	// seen holds the latest serials, each at its remainder.
	seen [4096]uint64
}

// first reports whether this server has yet to see a message, so that one who
// has recorded it cannot have it carried out again.
func (s *session) first(serial uint64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	slot := &s.seen[serial%uint64(len(s.seen))]
	if *slot >= serial {
		return false
	}
	*slot = serial
	return true
}

// A node joins again after the first, and stops serving after the second.
var (
	errSessionOver = fault.New(fault.Unauthenticated, "this is no session of a Shroud node, or it has expired; join again")
	errNodeDeleted = fault.New(fault.Forbidden, "this Shroud node has been deleted")
	errBadMessage  = fault.New(fault.Invalid, "this message is not sealed under its session, or has been sent before")
)

func (n *Nodes) open(sealed string) (*session, error) {
	s, found := n.sessions.GetIfPresent(sealed)
	if !found {
		s = new(session)
		plain, err := n.config.Box.OpenText(sealed, "session")
		if err != nil || json.Unmarshal(plain, &s.pass) != nil {
			return nil, errSessionOver
		}
		if s.box, err = keyring.NewBox(s.Key); err != nil {
			return nil, err
		}
		s, _ = n.sessions.SetIfAbsent(sealed, s)
	}
	if !n.core.Now().Before(s.ExpiresAt) {
		return nil, errSessionOver
	}
	return s, nil
}

// confirm reads the replica's row for every message, so that deleting a node needs no word to any server.
func (n *Nodes) confirm(ctx context.Context, s *session) error {
	replica, err := lookup.One[models.ShroudReplica](n.core.Read(ctx).Select("node_id", "id", "seen_at").Where("node_id = ? AND id = ?", s.Node.ID, s.ReplicaID))
	if err != nil {
		return err
	}
	if replica == nil {
		if _, err := findNode(n.core.Read(ctx), s.Node.ID); fault.Is(err, fault.NotFound) {
			return errNodeDeleted
		}
		return errSessionOver
	}
	if now := n.core.Now(); now.Sub(replica.SeenAt) >= seenEvery {
		// Beside the message, which must not wait for a writer.
		n.noting.DoChan(s.ReplicaID, func() (any, error) {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), seenEvery)
			defer cancel()
			return nil, n.core.Write(ctx).Model(replica).Update("seen_at", now).Error
		})
	}
	return nil
}

// Exchange answers one sealed message, which read supplies up to a size.
func (n *Nodes) Exchange(ctx context.Context, kind link.Kind, sealedPass, serialText string, read func(limit int) ([]byte, error)) ([]byte, error) {
	s, err := n.open(sealedPass)
	if err != nil {
		return nil, err
	}
	gate, limit := n.asks, link.MaxAskBytes
	if kind != link.KindAsk {
		gate, limit = n.batches, link.MaxBatchBytes
	}
	if err := gate.Enter(s.Node.OrgID); err != nil {
		return nil, err
	}
	defer gate.Leave(s.Node.OrgID)
	sealed, err := read(limit)
	if err != nil {
		return nil, err
	}
	serial, _ := strconv.ParseUint(serialText, 10, 64) // zero is never first
	message, err := s.box.Open(sealed, link.ToVault(kind, serial))
	if err != nil || !s.first(serial) {
		return nil, errBadMessage
	}
	if err := n.confirm(ctx, s); err != nil {
		return nil, err
	}
	var answer []byte
	switch kind {
	case link.KindAsk:
		answer, err = carryOut(message, func(ask *link.Ask) (link.Loan, error) { return n.lend(ctx, s, ask) })
	case link.KindCheck:
		answer, err = carryOut(message, func(check *link.Check) (link.Checked, error) { return n.proxy.Check(ctx, s.Node, check) })
	default:
		answer, err = carryOut(message, func(report *link.Report) (struct{}, error) { return struct{}{}, n.report(ctx, s, report) })
	}
	if err != nil {
		return nil, err
	}
	return s.box.Seal(answer, link.ToNode(kind, serial)), nil
}

func carryOut[In, Out any](message []byte, handle func(*In) (Out, error)) ([]byte, error) {
	var in In
	if err := json.Unmarshal(message, &in); err != nil {
		return nil, fault.New(fault.Invalid, "this vault cannot read the node's message; upgrade the vault first")
	}
	out, err := handle(&in)
	if err != nil {
		return nil, err
	}
	return json.Marshal(out)
}

// lend is the only way by which a Bankr key leaves the vault for a node.
func (n *Nodes) lend(ctx context.Context, s *session, ask *link.Ask) (link.Loan, error) {
	loan, key, err := n.proxy.Lend(ctx, s.Node, ask)
	if err != nil || key == nil {
		return loan, err
	}
	parcel := link.Parcel{Address: key.To.Address()}
	if key.Source != models.SourceHeader {
		parcel.Key = key.Value.Reveal()
	}
	plain, _ := json.Marshal(parcel) // strings always marshal
	loan.Parcel, err = keyring.SealTo(s.PublicKey, plain, link.ForKey)
	return loan, err
}

// report charges each batch once, whichever server it is sent to again.
func (n *Nodes) report(ctx context.Context, s *session, report *link.Report) error {
	return n.proxy.Report(ctx, s.Node, report, func() (bool, error) {
		claimed := n.core.Write(ctx).Exec("UPDATE shroud_replicas SET reported = ? WHERE node_id = ? AND id = ? AND reported < ?", report.Number, s.Node.ID, s.ReplicaID, report.Number)
		return claimed.RowsAffected > 0, claimed.Error
	})
}
