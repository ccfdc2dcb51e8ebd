package prices

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/secret"
)

const (
	listLife = time.Hour
	// A model that is not listed may be new, but naming one must not make a call to Bankr each time.
	unlistedEvery = time.Minute
	retryAfter    = 5 * time.Second
	fetchTimeout  = 5 * time.Second
	maxPrice      = 10_000 * models.Dollar
)

// Attempt is one reading of Bankr's list.
type Attempt struct {
	done chan struct{}
	// These are set before done is closed.
	err     error
	endedAt time.Time
}

// Wait returns when it has ended, with why it failed.
func (a *Attempt) Wait() error {
	<-a.done
	return a.err
}

// Done is closed when it has ended.
func (a *Attempt) Done() <-chan struct{} { return a.done }

// Running reports whether it has yet to end.
func (a *Attempt) Running() bool {
	select {
	case <-a.done:
		return false
	default:
		return true
	}
}

// Refresh reads the list with a call's key if it is old, or if the call's model
// has no price. It returns the attempt that might bring one, or nil. Attempts
// are kept apart by payer, since a wallet without credits cannot read the list.
func (c *Catalog) Refresh(orgID, walletID string, key secret.Value, priced bool) *Attempt {
	now := c.core.Now()
	age := now.Sub(c.listed.Load().fetchedAt)
	if age < unlistedEvery || priced && age < listLife {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	recent := func(a *Attempt) bool {
		return a.Running() || now.Sub(a.endedAt) < retryAfter || (priced || a.err == nil) && now.Sub(a.endedAt) < unlistedEvery
	}
	payer := orgID + walletID
	if last := c.attempts[payer]; last != nil && recent(last) {
		return last
	}
	maps.DeleteFunc(c.attempts, func(_ string, a *Attempt) bool { return !a.Running() && now.Sub(a.endedAt) > unlistedEvery })
	attempt := &Attempt{done: make(chan struct{})}
	c.attempts[payer] = attempt
	c.running.Go(func() {
		defer close(attempt.done)
		attempt.err = c.read(key)
		attempt.endedAt = c.core.Now()
	})
	return attempt
}

// Latest returns the last attempt with a payer's key, or nil.
func (c *Catalog) Latest(orgID, walletID string) *Attempt {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.attempts[orgID+walletID]
}

func (c *Catalog) read(key secret.Value) error {
	ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout)
	defer cancel()
	rows, err := c.fetch(ctx, key)
	if err != nil {
		c.core.Log.WarnContext(ctx, "could not read Bankr's prices; the stored ones stay in use", "error", err)
		return err
	}
	listed := c.listed.Load()
	rows = slices.DeleteFunc(rows, func(row models.ModelPrice) bool {
		// A list that has lost a price must not stop the calls that had one.
		_, hadPrice := listed.exact[row.Model]
		wild := slices.ContainsFunc([]*models.Money{row.Input, row.Output, row.ImageOutput}, func(price *models.Money) bool { return price != nil && *price > maxPrice })
		return row.Model == "" || rules.Label(row.Model) != row.Model || wild || hadPrice && !row.PricesTokens()
	})
	return c.store(context.WithoutCancel(ctx), rows, "input", "output", "cache_read", "cache_write", "image_output", "context_window", "max_output_tokens")
}

// Wait returns when no attempt is running.
func (c *Catalog) Wait() { c.running.Wait() }
