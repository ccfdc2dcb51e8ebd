package proxy

import (
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy/seam"
)

func (c *call) TakeLimits(ctx context.Context) error { return c.clearAPI(ctx) }

func (c *call) RecheckAccess(ctx context.Context) error {
	_, err := c.readmit(ctx)
	return err
}

func (c *call) clearWrite(ctx context.Context, body []byte) error {
	frozen := models.FrozenRequest{Path: c.request.Path, WalletID: c.route.walletID, Body: string(body)}
	authorized, err := c.parts.Payments.Authorize(ctx, payments.Request{Caller: c.caller(), Agent: c.pass.agent, FrozenRequest: frozen, LeaseID: c.route.LeaseID}, c)
	c.write = authorized.Write
	if authorized.Lease != nil {
		c.route = c.routeOf(authorized.Lease, authorized.Key, seam.Write)
	}
	return err
}

func (c *call) closeWrite(result models.WriteResult) {
	if c.write != nil {
		c.parts.Payments.Finish(c.caller(), c.write, result)
	}
}
