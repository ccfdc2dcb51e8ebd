package overview

import (
	"context"
	"fmt"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// DestinationFailing is the kind of Item about a destination whose latest notice did not arrive.
const DestinationFailing Kind = "destination_failing"

// destinationFailureLife is how long that is shown, if no other try follows.
const destinationFailureLife = 24 * time.Hour

// The webhook of the settings is among the server's troubles.
func (r *Reader) failingDestinations(ctx context.Context, caller core.Caller) (items []Item, err error) {
	if !caller.Is(models.RoleAdmin) {
		return nil, nil
	}
	destinations, err := r.notify.List(ctx, caller)
	if err != nil {
		return nil, err
	}
	for _, d := range destinations {
		if d.Failing() && !d.FromEnvironment() && r.core.Now().Sub(*d.LastFailureAt) < destinationFailureLife {
			message := fmt.Sprintf("The last notice to %s did not arrive: %s.", d.Name, d.LastFailure)
			items = append(items, Item{Kind: DestinationFailing, Message: message, At: d.LastFailureAt, subject: d.ID})
		}
	}
	return r.undismissed(ctx, caller, items)
}
