package admin

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/secret"
)

// readsTime is for all the reads together, which must leave time to revoke the key.
const readsTime = 20 * time.Second

// createKey makes a read-only key, with the Agent and Wallet APIs if the partner
// may grant them. One that may not can still lend keys for the gateway.
func (p probe) createKey(ctx context.Context) (key bankr.NewKey, withAPIs bool, err error) {
	order := bankr.KeyOrder{Name: p.name, KeyPermissions: models.KeyPermissions{LLMGatewayEnabled: true, AgentAPIEnabled: true, WalletAPIEnabled: true, ReadOnly: true}}
	own := partner.Wallet{Wallet: p.wallet, Partner: &models.Organization{ID: p.turn.OrgID}}
	key, refusal := p.partner.CreateKey(ctx, p.turn, own, order)
	if refusal == nil || bankr.AsError(refusal).Status != http.StatusForbidden {
		return key, true, refusal
	}
	order.AgentAPIEnabled, order.WalletAPIEnabled = false, false
	if key, err = p.partner.CreateKey(ctx, p.turn, own, order); err == nil {
		p.report(Finding{Differs, fmt.Sprintf("a key for the Agent and Wallet APIs was refused (%v), so they are not tried; leave each agent's bankr_api_access at none", refusal)})
	}
	return key, false, err
}

// tryReads fails nothing, since only agents with bankr_api_access need these routes.
func (p probe) tryReads(ctx context.Context, key secret.Value) {
	ctx, cancel := context.WithTimeout(ctx, readsTime)
	defer cancel()
	for _, read := range bankr.Reads {
		err := p.partner.TryRead(ctx, p.turn, key, read)
		p.say(err == nil, Differs, fmt.Sprintf("%s gives a read-only key %s", read, read.Gives),
			fmt.Sprintf("%s does not give a read-only key %s (%v), so it may fail for agents too", read, read.Gives, err))
		if err != nil && bankr.AsError(err).RateLimited() {
			p.report(Finding{Differs, "any further reads are left out, to keep Bankr's allowance for the revoke"})
			return
		}
	}
}
