package overview

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/payments"
)

func (r *Reader) unknownWrites(ctx context.Context, caller core.Caller) (items []Item, err error) {
	writes, err := payments.InDoubt(r.core.Read(ctx), caller, r.core.Now())
	for _, sent := range writes[:min(len(writes), maxItemsEach)] {
		what := strings.TrimSuffix(sent.Details.Request, ".")
		if what == "" {
			what = "POST " + sent.Details.Path
		}
		items = append(items, Item{
			Kind: WriteUnknown, AgentID: sent.ActorID, AgentName: sent.ActorName, WalletID: sent.Details.WalletID, WriteID: sent.ResourceID, ApprovalID: sent.Details.ApprovalID,
			Message: fmt.Sprintf("The outcome of a write that %s sent at %s is unknown: %s. Funds may have moved; look at the wallet %s before it is sent again.",
				sent.ActorName, sent.CreatedAt.UTC().Format(time.RFC3339), what, sent.Details.WalletID),
		})
	}
	return shortened(items, int64(len(writes)), "write has an unknown outcome", "writes have an unknown outcome"), err
}
