package payments

import (
	"context"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/payments/chain"
)

// Both stand in docs/reference/limits.md.
const (
	maxOwnTokens = 200
	maxDecimals  = 36
)

// symbolShape has a letter, so that a symbol cannot pass for a part of the amount before it.
var symbolShape = regexp.MustCompile(`^[0-9]{0,3}[A-Za-z][A-Za-z0-9.-]{0,12}$`)

// Tokens keeps an organisation's additions to the table of known tokens.
type Tokens struct{ core *core.Core }

// NewTokens makes the service.
func NewTokens(c *core.Core) *Tokens { return &Tokens{c} }

func ownTokens(query *gorm.DB, orgID string) (own []models.KnownToken, err error) {
	err = query.Where("org_id = ?", orgID).Order("chain, symbol").Find(&own).Error
	return own, err
}

// KnownTokens is an organisation's whole table.
func KnownTokens(query *gorm.DB, orgID string) (chain.Tokens, error) {
	own, err := ownTokens(query, orgID)
	return chain.BuiltIn.With(own), err
}

// List returns the organisation's own tokens, and then those that are built in.
func (t *Tokens) List(ctx context.Context, caller core.Caller) ([]models.KnownToken, error) {
	if err := t.core.Require(ctx, caller, models.RoleViewer, "list known tokens"); err != nil {
		return nil, err
	}
	own, err := ownTokens(t.core.Read(ctx), caller.OrgID)
	return slices.Concat(own, chain.BuiltIn), err
}

// TokenInput is a token as an admin describes it.
type TokenInput struct {
	Chain    string `json:"chain"`
	Address  string `json:"address"`
	Symbol   string `json:"symbol"`
	Decimals *int   `json:"decimals"`
}

func cleanChain(name string) (chain.Chain, error) {
	on, listed := chain.Typed(name)
	if listed {
		return on, nil
	}
	names := make([]string, len(chain.All))
	for i, c := range chain.All {
		names[i] = c.Name
	}
	return on, fault.New(fault.Invalid, "%s must be one of %s", fault.Field("chain"), strings.Join(names, ", "))
}

// checksummed takes an address of that chain's kind.
func checksummed(on chain.Chain, address string) (string, error) {
	if shape.FailsChecksum(address) {
		return "", fault.New(fault.Invalid, "the capital letters of %s do not match its checksum (EIP-55), so it is probably mistyped; copy it again from its source", address)
	}
	if on.IsEVM() {
		return shape.Checksummed(address), nil
	}
	return address, nil
}

func cleanPlace(chainName, address string) (chain.Chain, string, error) {
	on, err := cleanChain(chainName)
	if err != nil {
		return on, "", err
	}
	address = shape.TrimAddress(address)
	// It is not quoted, since what was pasted may be a private key.
	if !on.IsAddress(address) || chain.IsCoinAddress(address) {
		return on, "", fault.New(fault.Invalid, "%s must be the address of a token's contract on %s", fault.Field("address"), on.Title)
	}
	address, err = checksummed(on, address)
	return on, address, err
}

// Add teaches reviews a token. No two on a chain may share a symbol, or one could pass for the other.
func (t *Tokens) Add(ctx context.Context, caller core.Caller, in TokenInput) (*models.KnownToken, error) {
	if err := t.core.Require(ctx, caller, models.RoleAdmin, "add known tokens"); err != nil {
		return nil, err
	}
	on, address, err := cleanPlace(in.Chain, in.Address)
	if err != nil {
		return nil, err
	}
	token := &models.KnownToken{OrgID: caller.OrgID, Chain: on.Name, Address: address, Symbol: strings.TrimPrefix(strings.TrimSpace(in.Symbol), "$"), AddedBy: caller.Name}
	if !symbolShape.MatchString(token.Symbol) {
		return nil, fault.New(fault.Invalid, "%s must be one short word of letters, digits, dots and dashes, such as DEGEN", fault.Field("symbol"))
	}
	if in.Decimals == nil {
		return nil, fault.New(fault.Invalid, "%s is required; the token's page at the chain's explorer has it", fault.Field("decimals"))
	}
	if token.Decimals, err = input.InRange("decimals", *in.Decimals, 0, maxDecimals); err != nil {
		return nil, err
	}
	return token, t.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if _, err := lookup.Organization(tx.Locked(), caller.OrgID); err != nil {
			return err
		}
		own, err := ownTokens(tx.DB, caller.OrgID)
		if err != nil {
			return err
		}
		table := chain.BuiltIn.With(own)
		if known, found := table.At(on, address); found {
			return fault.New(fault.Conflict, "that address is already known on %s, as %s with %d decimals; if it was added here, remove it first", on.Title, known.Symbol, known.Decimals)
		}
		if known, found := table.BySymbol(on, token.Symbol); found {
			return fault.New(fault.Conflict, "another token on %s already has the symbol %s; choose one that tells them apart", on.Title, known.Symbol)
		}
		if len(own) >= maxOwnTokens {
			return fault.New(fault.Invalid, "the limit of %d added tokens is reached; remove one first", maxOwnTokens)
		}
		// Reviews and spending rules read amounts by its decimals.
		if err := access.GuardFunds(tx, "adding a known token"); err != nil {
			return err
		}
		token.CreatedAt = tx.Now
		if err := tx.Create(token).Error; err != nil {
			return err
		}
		return tx.Audit(tokenEvent("known_token.added", token))
	})
}

// Remove makes a token that was added unknown again.
func (t *Tokens) Remove(ctx context.Context, caller core.Caller, chainName, address string) error {
	if err := t.core.Require(ctx, caller, models.RoleAdmin, "remove known tokens"); err != nil {
		return err
	}
	on, address, err := cleanPlace(chainName, address)
	if err != nil {
		return err
	}
	return t.core.Transact(ctx, caller, func(tx *core.Tx) error {
		token, err := lookup.One[models.KnownToken](caller.Own(tx.Locked()).Where("chain = ? AND address = ?", on.Name, address))
		if err != nil {
			return err
		}
		if token == nil {
			return fault.New(fault.NotFound, "no token at that address on %s was added here; one that is built in cannot be removed", on.Title)
		}
		if err := tx.Delete(token).Error; err != nil {
			return err
		}
		return tx.Audit(tokenEvent("known_token.removed", token))
	})
}

func tokenEvent(action string, token *models.KnownToken) core.Event {
	fields := models.Fields{"chain": token.Chain, "address": token.Address, "decimals": strconv.Itoa(token.Decimals)}
	details := models.AuditDetails{Name: token.Symbol, Changes: models.Changes(nil, fields)}
	return core.Event{Action: action, ResourceType: "known_token", ResourceID: models.FoldAddress(token.Address), Details: details}
}
