package sandbox

import (
	"cmp"
	"encoding/json"
	"math/big"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/keyvend/keyvend/services/keyring"
)

const maxWalletsAPage = 100

type walletFacts struct {
	ID             string    `json:"id"`
	Address        string    `json:"evmAddress"`
	Status         string    `json:"status"`
	CreatedAt      time.Time `json:"createdAt"`
	IdempotencyKey string    `json:"idempotencyKey,omitempty"`
}

func (in *wallet) facts(id string) walletFacts {
	facts := walletFacts{id, addressOf(id), "active", in.createdAt, in.idempotencyKey}
	if in.suspended {
		facts.Status = "suspended"
	}
	return facts
}

func (s *Sandbox) routeWallets() {
	s.route("POST /partner/wallets", MakeWallet, s.asPartner(s.makeWallet))
	s.route("GET /partner/wallets", ListWallets, s.asPartner(s.listWallets))
	s.mux.HandleFunc("POST /sandbox/wallets/{wallet}/fund", func(w http.ResponseWriter, r *http.Request) {
		if !s.Fund(r.PathValue("wallet")) {
			status, body := refuse(http.StatusNotFound, "Wallet not found")
			reply(w, status, body)
			return
		}
		reply(w, http.StatusOK, success{true})
	})
}

// Fund gives a wallet LLM credits, and the funds that other wallets start with. It reports whether there is such a wallet.
func (s *Sandbox) Fund(walletID string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	in := s.wallets[walletID]
	if in != nil {
		in.funds, in.noCredits = startingFunds(), false
	}
	return in != nil
}

func readWallet(r *http.Request, in *wallet) (int, any) {
	return http.StatusOK, in.facts(r.PathValue("wallet"))
}

func (s *Sandbox) makeWallet(r *http.Request, account string) (int, any) {
	var request struct {
		IdempotencyKey string          `json:"idempotencyKey"`
		APIKey         json.RawMessage `json:"apiKey"`
	}
	if json.NewDecoder(r.Body).Decode(&request) != nil || len(request.IdempotencyKey) > 128 {
		return refuse(http.StatusBadRequest, "The body must be JSON, with an idempotencyKey of at most 128 characters")
	}
	for id, in := range s.wallets {
		if in.account == account && request.IdempotencyKey != "" && in.idempotencyKey == request.IdempotencyKey {
			return http.StatusOK, in.facts(id)
		}
	}
	id := "wlt_" + keyring.RandomHex(16)
	made := s.wallet(id, account)
	made.idempotencyKey, made.noCredits = request.IdempotencyKey, true
	made.funds = funds{eth: new(big.Int), usdc: new(big.Int)}
	// As at Bankr, so that asking for one by mistake does visible harm.
	if request.APIKey != nil {
		s.mint(made, id, "", map[string]bool{})
	}
	return http.StatusCreated, made.facts(id)
}

func (s *Sandbox) listWallets(r *http.Request, account string) (int, any) {
	if account == "sandbox" {
		s.wallet(WalletID, account)
	}
	all := []walletFacts{}
	for id, in := range s.wallets {
		if in.account == account {
			all = append(all, in.facts(id))
		}
	}
	slices.SortFunc(all, func(a, b walletFacts) int { return cmp.Or(b.CreatedAt.Compare(a.CreatedAt), cmp.Compare(a.ID, b.ID)) })
	// What does not parse is left out.
	skip, _ := strconv.Atoi(r.URL.Query().Get("skip"))
	limit, _ := strconv.Atoi(r.URL.Query().Get("limit"))
	page := all[min(max(skip, 0), len(all)):]
	page = page[:min(cmp.Or(max(limit, 0), maxWalletsAPage), maxWalletsAPage, len(page))]
	return http.StatusOK, struct {
		Wallets []walletFacts `json:"wallets"`
		Total   int           `json:"total"`
	}{page, len(all)}
}
