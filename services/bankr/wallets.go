package bankr

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/secret"
)

// MaxWalletsAPage is Bankr's limit.
const MaxWalletsAPage = 100

// maxPortfolioBytes leaves room for a wallet that has been sent thousands of worthless tokens.
const maxPortfolioBytes = 8 << 20

// ListedWallet is one of a partner's wallets.
type ListedWallet struct {
	ID string
	// These are empty where Bankr's answer has none that is well formed.
	EVMAddress, Status string
	CreatedAt          time.Time
}

func readWallet(said gjson.Result) (wallet ListedWallet, ok bool) {
	wallet = ListedWallet{ID: said.Get("id").Str, EVMAddress: evmAddress(said), CreatedAt: said.Get("createdAt").Time().UTC()}
	if status := said.Get("status").Str; slices.Contains([]string{"active", "suspended", "closed"}, status) {
		wallet.Status = status
	}
	return wallet, shape.IsWalletID(wallet.ID)
}

func evmAddress(said gjson.Result) string {
	if address := said.Get("evmAddress").Str; shape.IsEVMAddress(address) {
		return address
	}
	return ""
}

// readJSON makes a call whose answer is one JSON object of at most limit bytes.
func (c *Client) readJSON(ctx context.Context, method, address, keyHeader string, key secret.Value, body []byte, limit int64) (said gjson.Result, err error) {
	err = c.call(ctx, method, address, keyHeader, key, body, func(answer io.Reader) error {
		text, err := io.ReadAll(io.LimitReader(answer, limit))
		if said = gjson.ParseBytes(text); err == nil && (!json.Valid(text) || !said.IsObject()) {
			return garbled()
		}
		return err
	})
	if err != nil {
		c.failed("wallet")
	}
	return said, err
}

// CreateWallet gives the same wallet for the same idempotencyKey. The request has
// no other field: one named apiKey would make a key that no lease owns.
func (c *Client) CreateWallet(ctx context.Context, partnerKey secret.Value, idempotencyKey string) (ListedWallet, error) {
	body, _ := json.Marshal(struct { // a string always marshals
		IdempotencyKey string `json:"idempotencyKey"`
	}{idempotencyKey})
	said, err := c.readJSON(ctx, http.MethodPost, c.apiURL+"/partner/wallets", "X-Partner-Key", partnerKey, body, maxAnswerBytes)
	if err != nil {
		return ListedWallet{}, err
	}
	wallet, ok := readWallet(said)
	if !ok || wallet.EVMAddress == "" {
		return ListedWallet{}, garbled()
	}
	return wallet, nil
}

// ListWallets returns a page of the partner's wallets, and how many it has in all.
func (c *Client) ListWallets(ctx context.Context, partnerKey secret.Value, limit, skip int) (wallets []ListedWallet, total int, err error) {
	address := fmt.Sprintf("%s/partner/wallets?limit=%d&skip=%d", c.apiURL, limit, skip)
	said, err := c.readJSON(ctx, http.MethodGet, address, "X-Partner-Key", partnerKey, nil, maxAnswerBytes)
	if err != nil {
		return nil, 0, err
	}
	if !said.Get("wallets").IsArray() {
		return nil, 0, garbled()
	}
	for _, entry := range said.Get("wallets").Array() {
		wallet, ok := readWallet(entry)
		if !ok {
			return nil, 0, garbled()
		}
		wallets = append(wallets, wallet)
	}
	return wallets[:min(len(wallets), limit)], int(said.Get("total").Int()), nil
}

// Portfolio is what a wallet holds. No Holding has a symbol.
type Portfolio struct {
	EVMAddress string
	Holdings   []models.Holding
}

var (
	chainName    = regexp.MustCompile(`^[a-z][a-z0-9-]{0,31}$`)
	modestAmount = regexp.MustCompile(`^\d{1,60}(\.\d{1,60})?([eE][+-]?\d{1,2})?$`)
)

// add leaves out what is nothing, or is not well formed.
func (p *Portfolio) add(chain, token string, amount, dollars gjson.Result) {
	text := strings.Trim(amount.Raw, `"`)
	if !chainName.MatchString(chain) || !modestAmount.MatchString(text) || token != models.NativeCoin && !shape.IsAddress(token) {
		return
	}
	if exact, _ := new(big.Rat).SetString(text); exact.Sign() > 0 {
		places, _ := exact.FloatPrec()
		value, _ := models.ParseMoney(dollars.String()) // without a price it is worth nothing
		p.Holdings = append(p.Holdings, models.Holding{Chain: chain, Token: token, Amount: exact.FloatString(places), Value: value})
	}
}

// Portfolio takes any key of the wallet.
func (c *Client) Portfolio(ctx context.Context, key secret.Value) (Portfolio, error) {
	said, err := c.readJSON(ctx, http.MethodGet, c.apiURL+"/wallet/portfolio", "X-API-Key", key, nil, maxPortfolioBytes)
	if err != nil {
		return Portfolio{}, err
	}
	if !said.Get("balances").IsObject() {
		return Portfolio{}, garbled()
	}
	held := Portfolio{EVMAddress: evmAddress(said)}
	for chain, balance := range said.Get("balances").ForEach {
		held.add(chain.Str, models.NativeCoin, balance.Get("nativeBalance"), balance.Get("nativeUsd"))
		for _, token := range balance.Get("tokenBalances.#.token").Array() {
			held.add(chain.Str, token.Get("baseToken.address").Str, token.Get("balance"), token.Get("balanceUSD"))
		}
	}
	return held, nil
}

// Credits is what a wallet has left at the LLM gateway. One that has none gets 402 on this route too.
func (c *Client) Credits(ctx context.Context, key secret.Value) (models.Money, error) {
	said, err := c.readJSON(ctx, http.MethodGet, c.llmURL+"/v1/credits", "X-API-Key", key, nil, maxAnswerBytes)
	if err != nil {
		if failure := AsError(err); failure.Status == http.StatusPaymentRequired && !failure.DailyBudget {
			return 0, nil
		}
		return 0, err
	}
	for _, name := range []string{"effectiveBalanceUsd", "balanceUsd"} {
		if credits, ok := models.ParseMoney(said.Get(name).String()); ok || said.Get(name).Float() < 0 {
			return credits, nil
		}
	}
	return 0, garbled()
}
