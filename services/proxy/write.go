package proxy

import (
	"context"
	"errors"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/proxy/seam"
)

const (
	// rivalWait is how long a request waits to see whether its twin gets a key.
	rivalWait     = partner.CreateTimeout + 2*time.Second
	recordTimeout = 10 * time.Second
)

// clearWrite lets a write to the wallet leave once it is in the audit log and,
// below full, has used up its approval.
func (c *call) clearWrite(ctx context.Context, body []byte) (err error) {
	request := models.HeldRequest{Path: c.request.Path, WalletID: c.route.walletID, Body: string(body)}
	if c.pass.needsApproval() {
		return c.clearApproved(ctx, request)
	}
	if err := c.clearAPI(ctx); err != nil {
		return err
	}
	return c.send(ctx, request, c.route, "")
}

// send takes the last look, since a key or a turn may have taken seconds.
func (c *call) send(ctx context.Context, request models.HeldRequest, route *Route, approvalID string) error {
	if _, err := c.readmit(ctx); err != nil {
		return err
	}
	write, err := c.parts.Approvals.Send(ctx, c.caller(), request, route.LeaseID, approvalID)
	if err == nil {
		c.route, c.write = route, write
	}
	return err
}

// clearApproved makes twins behave as if they had come one after the other: the
// first is sent, and the rest ask for a new approval.
func (c *call) clearApproved(ctx context.Context, request models.HeldRequest) (err error) {
	if request.WalletID == "" {
		if request.WalletID, err = c.parts.Leases.OwnWallet(ctx, c.pass.agent); err != nil {
			return err
		}
	}
	for deadline := time.Now().Add(rivalWait); ; time.Sleep(50 * time.Millisecond) {
		approval, err := c.parts.Approvals.Require(ctx, c.caller(), request)
		if err != nil {
			return err
		}
		if err := c.use(ctx, approval.ID, request); !errors.Is(err, leases.ErrTaken) || time.Now().After(deadline) {
			return err
		}
	}
}

func (c *call) use(ctx context.Context, approvalID string, request models.HeldRequest) error {
	// Twins on this node wait here, and cost the database nothing.
	done := make(chan struct{})
	if rival, taken := c.claiming.LoadOrStore(approvalID, done); taken {
		<-rival.(chan struct{})
		return leases.ErrTaken
	}
	defer close(done)
	defer c.claiming.Delete(approvalID)
	if err := c.clearAPI(ctx); err != nil {
		return err
	}
	lease, err := c.parts.Leases.ForApproval(ctx, c.caller(), approvalID, request.WalletID)
	if err != nil {
		return err
	}
	c.oneCallLease = lease.ID
	route, err := c.leaseRoute(lease, seam.Write)
	if err != nil {
		return err
	}
	return c.send(ctx, request, route, approvalID)
}

// closeWrite records an outcome and ends the key that was made for it. If that
// fails, the outcome stays unknown and the key expires.
func (c *call) closeWrite(result models.WriteResult) {
	if c.write == nil && c.oneCallLease == "" {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), recordTimeout)
	defer cancel()
	err := c.core.Finish(ctx, c.caller(), func(tx *core.Tx) error {
		if c.oneCallLease != "" {
			if err := leases.EndUsed(tx, c.oneCallLease); err != nil || c.write == nil {
				return err
			}
		}
		return approvals.Finish(tx, c.write, result)
	})
	if err != nil {
		c.core.Log.ErrorContext(ctx, "could not record the end of a write to a wallet", "agent", c.caller().ID, "outcome", result.Outcome, "error", err)
	}
}
