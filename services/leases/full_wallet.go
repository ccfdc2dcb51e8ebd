package leases

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/maypok86/otter/v2"
	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/limit"
)

// WalletPlaces is how many live keys Bankr allows a wallet.
const WalletPlaces = 20

// Each limit stands in docs/reference/limits.md.
const (
	// placeWait leaves a request time for Bankr's answer within a client's 30 s.
	placeWait         = 15 * time.Second
	maxAwaitingPlace  = 200 // for one wallet
	maxPlacesAwaited  = MaxHeld
	maxTriesForAPlace = 4
	// maxMakingRoom keeps a Bankr that cannot revoke from costing every idle agent its lease.
	maxMakingRoom = 3

	placePoll = 100 * time.Millisecond
	// knownFullTime is how long after Bankr's word a wallet is taken for full when its leases say so.
	knownFullTime = time.Minute
)

// orgWallet is a wallet as one organisation uses it. Only its own leases make room for it.
type orgWallet struct{ orgID, walletID string }

func walletOf(lease *models.Lease) orgWallet { return orgWallet{lease.OrgID, lease.WalletID} }

func (w orgWallet) openLeases(query *gorm.DB) *gorm.DB {
	// Spelt so that the wallet's index is used, and not the organisation's.
	return query.Model(&models.Lease{}).Where("due_at IS NOT NULL AND wallet_id = ? AND CAST(org_id AS text) = ?", w.walletID, w.orgID)
}

// places has the requests that wait for a place in a wallet, on this server.
type places struct {
	lines     *limit.Lines
	byAgent   *limit.Gate
	knownFull *otter.Cache[orgWallet, bool]
}

func newPlaces() places {
	return places{
		lines:   limit.NewLines(maxAwaitingPlace),
		byAgent: limit.NewGate(maxPlacesAwaited, "requests that wait for a place in a wallet"),
		knownFull: otter.Must(&otter.Options[orgWallet, bool]{
			MaximumSize: limit.MaxTracked, ExpiryCalculator: otter.ExpiryWriting[orgWallet, bool](knownFullTime),
		}),
	}
}

// walletFull is the refusal of a lease that lacks nothing but a place.
type walletFull struct {
	error
	wallet  orgWallet
	agentID string
	// places is how many of the organisation's leases it takes to fill the wallet, as far as is known.
	places int
}

func (f walletFull) Unwrap() error { return f.error }

// noteFull takes Bankr's word that a lease's wallet is full.
func (l *Leases) noteFull(ctx context.Context, lease *models.Lease, refusal error) error {
	l.places.knownFull.Set(walletOf(lease), true)
	taken, err := readOccupants(l.core.Read(ctx), walletOf(lease))
	if err != nil {
		return err
	}
	// Keys that are not ours may hold some places.
	return walletFull{refusal, walletOf(lease), lease.AgentID, min(len(taken), WalletPlaces)}
}

// refuseKnownFull spares Bankr a call that it would refuse.
func (l *Leases) refuseKnownFull(query *gorm.DB, lease *models.Lease) error {
	if _, known := l.places.knownFull.GetIfPresent(walletOf(lease)); !known {
		return nil
	}
	taken, err := readOccupants(query, walletOf(lease))
	if err != nil || len(taken) < WalletPlaces {
		return err
	}
	refusal := fault.New(fault.Conflict, "the wallet %s is full, and none of its %d keys could make room; try again, revoke a lease, or %s",
		lease.WalletID, len(taken), fault.GiveOwnWallet).RetryIn(busyTime)
	return walletFull{refusal, walletOf(lease), lease.AgentID, WalletPlaces}
}

// occupants is the open leases of a wallet.
type occupants []models.Lease

func readOccupants(query *gorm.DB, wallet orgWallet) (taken occupants, err error) {
	err = wallet.openLeases(query).Select("automatic", "end_reason").Find(&taken).Error
	return taken, err
}

// makingRoom counts those that were ended for their place, and whose keys are not dead yet.
func (o occupants) makingRoom() (count int) {
	for _, lease := range o {
		if lease.EndReason == models.EndMadeRoom {
			count++
		}
	}
	return count
}

// mayFree reports whether there is anything to wait for.
func (o occupants) mayFree() bool {
	return slices.ContainsFunc(o, func(lease models.Lease) bool { return lease.Automatic })
}

// mayMakeRoom keeps an agent that hoards leases from taking its neighbours' places: it can make room
// for its first, and for what Shroud needs to serve a call.
func (l *Leases) mayMakeRoom(ctx context.Context, full walletFull, request Request) bool {
	if request.auto != nil || request.oneCall != nil {
		return true
	}
	holds, err := lookup.Exists(full.wallet.openLeases(l.core.Read(ctx)).Where("agent_id = ? AND NOT automatic", full.agentID).Where(heldLease))
	return err == nil && !holds
}

// issueWithRoom has a request wait in line for a full wallet. It stays at the front until it has
// its key, so that the next one does not take the place that it has made.
func (l *Leases) issueWithRoom(ctx context.Context, full walletFull, issue func() (Issued, error)) (issued Issued, err error) {
	if l.places.byAgent.Enter(full.agentID) != nil {
		return issued, full
	}
	defer l.places.byAgent.Leave(full.agentID)
	deadline := time.Now().Add(placeWait)
	leave := l.places.lines.Await(full.wallet.orgID+" "+full.wallet.walletID, time.After(placeWait), nil)
	if leave == nil {
		return issued, full
	}
	defer leave()
	for range maxTriesForAPlace {
		if err := l.awaitRoom(ctx, full, deadline); err != nil {
			return issued, err
		}
		issued, err = issue()
		if !errors.As(err, &full) {
			break
		}
	}
	return issued, err
}

// awaitRoom returns once the wallet has fewer keys than fill it, and otherwise fails with full.
func (l *Leases) awaitRoom(ctx context.Context, full walletFull, deadline time.Time) error {
	for time.Now().Before(deadline) {
		taken, err := readOccupants(l.core.Read(ctx), full.wallet)
		if err != nil || len(taken) < full.places {
			return err
		}
		if !taken.mayFree() {
			break
		}
		ended := false
		if taken.makingRoom() < maxMakingRoom {
			if ended, err = l.endIdlest(ctx, full.wallet); err != nil {
				return err
			}
		}
		if !ended {
			time.Sleep(placePoll)
		}
	}
	return full
}

// endIdlest ends the automatic lease that has been idle longest, if any is idle.
func (l *Leases) endIdlest(ctx context.Context, wallet orgWallet) (ended bool, err error) {
	// A lease whose key was slow to come has not been claimed for its first call yet.
	const idle = "automatic AND status = 'active' AND busy_until <= ? AND activated_at <= ?"
	now := l.core.Now()
	times := []any{now, now.Add(-busyTime)}
	lease, err := lookup.One[models.Lease](wallet.openLeases(l.core.Read(ctx)).Where(idle, times...).Order("busy_until"))
	if err != nil || lease == nil {
		return false, err
	}
	err = l.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		// Again under the lock: a claim may have come between.
		stillIdle, err := lookup.One[models.Lease](tx.Locked().Where("id = ?", lease.ID).Where(idle, times...))
		ended = stillIdle != nil
		if !ended {
			return err
		}
		// The sweep waits, so that it does not race this request's own try.
		return endLeases(tx, models.EndMadeRoom, tx.Now.Add(briefTry), *stillIdle)
	})
	if err == nil && ended {
		l.revoker.tryBriefly(ctx, workOn(lease), lease)
	}
	return ended, err
}
