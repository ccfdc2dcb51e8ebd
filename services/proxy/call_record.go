package proxy

import (
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/leases/scheduler"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// callRecord is all that it takes to cut a call, charge it or log it. It holds
// no key, no prompt and no answer.
type callRecord struct {
	shroud    Shroud
	caller    *core.Caller
	path      string
	operation backend.Operation
	// entry is the call as the ledger knows it, with its lease and its start.
	entry spend.Call

	walletID  string
	staticKey secretVersion

	modelRequest prices.ModelRequest
	// servedBy is the model that Bankr has put in place of the one requested.
	servedBy  string
	ownPrices prices.Own
	// priceRefresh is the reading of Bankr's list that may bring its model's price.
	priceRefresh *prices.Attempt
	budgeted     bool
	// waited is how long other calls' holds were in its way.
	waited time.Duration

	// The call has taken these three, and must end each that is set. The turn is
	// its share of Bankr's allowance.
	hold  *models.Hold
	turn  *scheduler.Turn
	write *payments.Write
}

func newCallRecord(shroud Shroud, path string, operation backend.Operation) callRecord {
	return callRecord{shroud: shroud, path: path, operation: operation, entry: spend.Call{Counted: isCounted(operation), Remote: shroud.isNode()}}
}

func (r *callRecord) setCaller(caller *core.Caller) {
	r.caller = caller
	r.entry.OrgID = caller.OrgID
	r.entry.AgentID = caller.ID
}

// setKey notes where a key came from. It takes nil for none.
func (r *callRecord) setKey(key *chosenKey) {
	if key == nil {
		key = new(chosenKey)
	}
	r.entry.Source = key.Source
	r.entry.LeaseID = key.LeaseID
	r.walletID = key.walletID
	r.staticKey = key.staticKey
}

func (r *callRecord) setModelRequest(request prices.ModelRequest) {
	r.modelRequest = request
	r.entry.Model = rules.Label(request.Model)
}
