package setting

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/fault"
)

// maxRecipients is for each kind of chain, and stands in docs/reference/limits.md.
const maxRecipients = 100

// Recipients is a list of addresses for each kind of chain.
type Recipients struct {
	Of func(*models.Agent) *models.Recipients
}

func (k Recipients) To(lists models.Recipients) Change {
	return func(field string, agent *models.Agent, _ time.Time) error {
		evm, evmErr := cleanAddresses(field+".evm", lists.EVM, shape.IsEVMAddress, "0x and 40 hex digits")
		solana, solanaErr := cleanAddresses(field+".solana", lists.Solana, shape.IsSolanaAddress, "32 to 44 letters and digits of base58")
		if err := cmp.Or(evmErr, solanaErr, checkChecksums(field+".evm", evm, *k.Of(agent)), checkSolanaKeys(field+".solana", solana, *k.Of(agent))); err != nil {
			return err
		}
		clean := models.Recipients{EVM: evm, Solana: solana}
		// A change ends leases, so another order or letter case is none.
		if !clean.Same(*k.Of(agent)) {
			*k.Of(agent) = clean
		}
		return nil
	}
}

func (k Recipients) decode(path string, sent gjson.Result) (Change, error) {
	if err := refuseOtherChains(sent); err != nil {
		return nil, err
	}
	return decodeFor(k.To, path, sent)
}

func (k Recipients) text(agent *models.Agent) string { return strings.Join(k.Of(agent).All(), ", ") }

func (k Recipients) json(agent *models.Agent) json.RawMessage {
	lists := k.Of(agent)
	return encode(map[string][]string{"evm": neverNil(lists.EVM), "solana": neverNil(lists.Solana)})
}

func cleanAddresses(field string, addresses []string, valid func(string) bool, form string) (clean []string, err error) {
	if len(addresses) > maxRecipients {
		return nil, fault.New(fault.Invalid, "%s may hold at most %d addresses", fault.Field(field), maxRecipients)
	}
	for i, address := range addresses {
		address = shape.TrimAddress(address)
		// By its position, since what was pasted may be a private key.
		if !valid(address) {
			return nil, fault.New(fault.Invalid, "entry %d of %s is not an address, which is %s", i+1, fault.Field(field), form)
		}
		if !slices.ContainsFunc(clean, func(kept string) bool { return models.FoldAddress(kept) == models.FoldAddress(address) }) {
			clean = append(clean, address)
		}
	}
	return clean, nil
}

// checkChecksums lets an address stay that is stored already, so that the rest of its list can still be changed.
func checkChecksums(field string, addresses []string, stored models.Recipients) error {
	for _, address := range addresses {
		if !stored.Has(address) && shape.FailsChecksum(address) {
			return fault.New(fault.Invalid, "%s has %s, whose capital letters do not match its checksum (EIP-55), so it is probably mistyped; copy it again from its source",
				fault.Field(field), address)
		}
	}
	return nil
}

// checkSolanaKeys likewise lets a stored one stay.
func checkSolanaKeys(field string, addresses []string, stored models.Recipients) error {
	for i, address := range addresses {
		if err := shape.CheckSolanaKey(address); err != nil && !stored.Has(address) {
			return fault.New(fault.Invalid, "entry %d of %s %v", i+1, fault.Field(field), err)
		}
	}
	return nil
}

func refuseOtherChains(lists gjson.Result) error {
	if !lists.IsObject() {
		return nil
	}
	for name := range lists.ForEach {
		if !strings.EqualFold(name.Str, "evm") && !strings.EqualFold(name.Str, "solana") {
			return fault.New(fault.Invalid, "allowed_recipients.%.32s would restrict nothing; allowed_recipients takes evm and solana", name.Str)
		}
	}
	return nil
}
