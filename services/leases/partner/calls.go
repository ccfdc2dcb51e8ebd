package partner

import (
	"context"
	"net/http"
	"time"

	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/leases/scheduler"
	"github.com/keyvend/keyvend/services/secret"
)

// ErrNoKey is the failure of a call that had no partner key to go with.
var ErrNoKey error = &bankr.Error{Status: http.StatusUnauthorized, Message: "the organisation has no partner key"}

// CreateKey makes a key. Unless the error is a refusal, one may exist anyway.
func (p *Partner) CreateKey(ctx context.Context, turn *scheduler.Turn, wallet Wallet, order bankr.KeyOrder) (key bankr.NewKey, err error) {
	err = p.call(ctx, turn, scheduler.Creates, wallet.Wallet, CreateTimeout, func(ctx context.Context) (err error) {
		key, err = p.bankr.CreateKey(ctx, wallet.Wallet, order)
		return err
	})
	p.noteVerdict(ctx, wallet.Partner.ID, wallet.PartnerKey, err)
	return key, err
}

// CheckWallet confirms that a partner key can see a wallet.
func (p *Partner) CheckWallet(ctx context.Context, turn *scheduler.Turn, wallet bankr.Wallet) error {
	err := p.readWallet(ctx, turn, wallet)
	p.noteVerdict(ctx, turn.OrgID, wallet.PartnerKey, err)
	if err != nil {
		return Fault(bankr.AsError(err), wallet.ID)
	}
	return nil
}

func (p *Partner) readWallet(ctx context.Context, turn *scheduler.Turn, wallet bankr.Wallet) error {
	return p.call(ctx, turn, "", wallet, CreateTimeout, func(ctx context.Context) error { return p.bankr.CheckWallet(ctx, wallet) })
}

// ListKeys returns a wallet's live keys and the dead ones that are wanted. It
// tries each partner key until one is accepted.
func (p *Partner) ListKeys(ctx context.Context, turn *scheduler.Turn, candidates []bankr.Wallet, wanted func(bankr.ListedKey) bool) (list bankr.List, err error) {
	err = tryEach(candidates, func(wallet bankr.Wallet) error {
		return p.call(ctx, turn, scheduler.Lists, wallet, listTimeout, func(ctx context.Context) (err error) {
			list, err = p.bankr.ListKeys(ctx, wallet, wanted)
			return err
		})
	})
	return list, err
}

// RevokeKey tries each partner key until one is accepted.
func (p *Partner) RevokeKey(ctx context.Context, turn *scheduler.Turn, candidates []bankr.Wallet, keyID string) error {
	return tryEach(candidates, func(wallet bankr.Wallet) error {
		return p.call(ctx, turn, scheduler.Revokes, wallet, callTimeout, func(ctx context.Context) error { return p.bankr.RevokeKey(ctx, wallet, keyID) })
	})
}

// KeyGone reports whether Bankr, asked about that one key, says that it is dead.
func (p *Partner) KeyGone(ctx context.Context, turn *scheduler.Turn, candidates []bankr.Wallet, keyID string) (gone bool) {
	// An error is no evidence, and the revoke's own is the one to report.
	_ = tryEach(candidates, func(wallet bankr.Wallet) error {
		return p.call(ctx, turn, scheduler.Lists, wallet, callTimeout, func(ctx context.Context) (err error) {
			gone, err = p.bankr.KeyGone(ctx, wallet, keyID)
			return err
		})
	})
	return gone
}

// TestKey is nil for a live key of any permissions. See bankr.Dead for the rest.
func (p *Partner) TestKey(ctx context.Context, turn *scheduler.Turn, key secret.Value) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return turn.Call(ctx, func(ctx context.Context) error { return p.bankr.TestKey(ctx, key) })
}

// TryRead makes one of bankr.Reads, which share their host's allowance with revocations.
func (p *Partner) TryRead(ctx context.Context, turn *scheduler.Turn, key secret.Value, read bankr.Read) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return turn.Call(ctx, func(ctx context.Context) error { return p.bankr.TryRead(ctx, key, read) })
}

// TestAtGateway is TestKey at the LLM gateway, which has an allowance of its own.
func (p *Partner) TestAtGateway(ctx context.Context, key secret.Value) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return p.bankr.TestAtGateway(ctx, key)
}

func tryEach(candidates []bankr.Wallet, try func(bankr.Wallet) error) error {
	refused := ErrNoKey
	for _, wallet := range candidates {
		err := try(wallet)
		if err == nil || bankr.AsError(err).Outage() {
			return err
		}
		// A dead partner key says less about the wallet than any other answer.
		if bankr.AsError(refused).Status == http.StatusUnauthorized {
			refused = err
		}
	}
	return refused
}

// call makes one call, unless Bankr has asked to pause that operation, and
// tells the scheduler what the answer means for later ones.
func (p *Partner) call(ctx context.Context, turn *scheduler.Turn, operation scheduler.Operation, wallet bankr.Wallet, timeout time.Duration, send func(context.Context) error) error {
	if waiting := p.scheduler.Waiting(operation, turn.Work); waiting != nil {
		return waiting
	}
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := turn.Call(limited, send)
	if err == nil {
		p.scheduler.Answered(turn.OrgID)
		// A person's own try has shown that the wait is over.
		if turn.Kind == scheduler.Forced && p.scheduler.Waiting(operation, scheduler.Work{Kind: scheduler.Revoke, OrgID: turn.OrgID, WalletID: turn.WalletID}) != nil {
			p.scheduler.Pause(ctx, operation, turn.Work, nil)
		}
		return nil
	}
	failure := bankr.AsError(err)
	if failure.RateLimited() {
		p.learn(ctx, turn, wallet)
	}
	switch {
	case failure.RetryAfter == 0 || !failure.Outage():
	case operation == scheduler.Creates || operation == scheduler.Lists:
		p.scheduler.Pause(ctx, operation, turn.Work, failure)
	case operation == scheduler.Revokes && failure.RateLimited() && p.limited(ctx, turn, wallet):
		// One key's Retry-After holds up nothing else, unless the whole wallet has it.
		p.scheduler.Pause(ctx, scheduler.Revokes, turn.Work, failure)
		p.scheduler.Pause(ctx, scheduler.Lists, turn.Work, failure)
	}
	return err
}

// limited reports whether merely reading a wallet gets 429.
func (p *Partner) limited(ctx context.Context, turn *scheduler.Turn, wallet bankr.Wallet) bool {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	err := turn.Call(ctx, func(ctx context.Context) error { return p.bankr.CheckWallet(ctx, wallet) })
	return err != nil && bankr.AsError(err).RateLimited()
}

// learn asks for a wallet that is nobody's, with the operator's key if there is
// one. So neither a wallet's 429 nor a tenant's can set everyone's allowance.
func (p *Partner) learn(ctx context.Context, turn *scheduler.Turn, refused bankr.Wallet) {
	turn.End(ctx)
	err := p.scheduler.Learn(ctx, func() bool {
		probe := bankr.Wallet{ID: nobodysWallet, PartnerKey: refused.PartnerKey}
		if _, operator, err := p.Operator(ctx); err == nil && !operator.Key.IsZero() {
			probe.PartnerKey = operator.Key
		}
		for range 2 {
			if !p.limited(ctx, turn, probe) {
				return false
			}
		}
		return true
	})
	if err != nil {
		p.core.Log.WarnContext(ctx, "could not record Bankr's rate limit", "error", err)
	}
}
