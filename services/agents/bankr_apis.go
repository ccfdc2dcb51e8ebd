package agents

import (
	"cmp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

// maxRecipients is for each kind of chain, and stands in docs/limits.md.
const maxRecipients = 100

func cleanAccess(field string, access models.APIAccess) (models.APIAccess, error) {
	return input.Choice(field, cmp.Or(access, models.AccessNone), models.APIAccesses...)
}

// cleanRecipients returns current for the same addresses in another order or
// letter case, since a change ends leases.
func cleanRecipients(field string, lists, current models.Recipients) (clean models.Recipients, err error) {
	clean.EVM, err = cleanAddresses(field+".evm", lists.EVM, shape.IsEVMAddress, "0x and 40 hex digits")
	if err != nil {
		return clean, err
	}
	clean.Solana, err = cleanAddresses(field+".solana", lists.Solana, shape.IsSolanaAddress, "32 to 44 letters and digits of base58")
	if err == nil && clean.Same(current) {
		return current, nil
	}
	return clean, err
}

func cleanAddresses(field string, addresses []string, valid func(string) bool, form string) (clean []string, err error) {
	if len(addresses) > maxRecipients {
		return nil, fault.New(fault.Invalid, "%s may hold at most %d addresses", fault.Field(field), maxRecipients)
	}
	for i, address := range addresses {
		if address = strings.TrimSpace(address); strings.HasPrefix(address, "0X") {
			address = "0x" + address[2:]
		}
		// By its place, since what was pasted may be a private key.
		if !valid(address) {
			return nil, fault.New(fault.Invalid, "entry %d of %s is not an address, which is %s", i+1, fault.Field(field), form)
		}
		if !slices.ContainsFunc(clean, func(kept string) bool { return models.FoldAddress(kept) == models.FoldAddress(address) }) {
			clean = append(clean, address)
		}
	}
	return clean, nil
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
