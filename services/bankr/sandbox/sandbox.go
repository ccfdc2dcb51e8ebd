// Package sandbox stands in for Bankr's partner, Agent and Wallet APIs and its
// LLM gateway, over HTTP. It behaves as Bankr's public material says, which is
// all that is known.
package sandbox

import (
	"encoding/json"
	"net/http"
	"sync"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/keyring"
)

// What a new sandbox accepts. Any wallet id works: a wallet comes to exist,
// for the partner that names it, on first use.
const (
	PartnerKey = "bk_ptr_sandbox_not-a-real-partner-key"
	WalletID   = "wlt_sandbox"
)

// Key is a key that the sandbox has made.
type Key struct {
	ID          string          `json:"keyId"`
	Name        string          `json:"name,omitempty"`
	Active      bool            `json:"isActive"`
	Permissions map[string]bool `json:"permissions"`
	CreatedAt   time.Time       `json:"createdAt,omitzero"`
	WalletID    string          `json:"walletId"`
	Secret      string          `json:"-"`
	RevokedAt   time.Time       `json:"-"`
	// Billed is what the gateway has charged it, for so many Requests.
	Billed   models.Money `json:"-"`
	Requests int          `json:"-"`
	// AllowedRecipients is nil if the key was made without it.
	AllowedRecipients *Recipients `json:"allowedRecipients,omitempty"`
}

// Quirks are ways in which Bankr may behave. With none, the partner API answers
// as documented, and the gateway refuses a revoked key at once.
type Quirks struct {
	// HideNames leaves names and creation times out of key lists.
	HideNames bool
	// HideDead makes the partner API forget a key once it is revoked.
	HideDead bool
	// ListAll lets a key list go on past its newest 100.
	ListAll bool
	// GatewayLag is how long the gateway goes on accepting a revoked key.
	// Bankr's caches a key for about 60 s.
	GatewayLag time.Duration
}

// Sandbox is an http.Handler for both of Bankr's hosts.
type Sandbox struct {
	mux *http.ServeMux

	mu                    sync.Mutex
	quirks                Quirks
	allowance, writeLimit allowance
	faults                func(Call) Fault
	work                  func(body []byte) Work
	partners              map[string]string // partner key to account
	wallets               map[string]*wallet
	bySecret              map[string]*Key
	keys                  []*Key
}

type wallet struct {
	account   string
	keys      []*Key
	active    int
	suspended bool
	createdAt time.Time
	// idempotencyKey is set on one that the partner API made, which has no credits until it is funded.
	idempotencyKey string
	noCredits      bool
	funds          funds
	jobs           []*job // oldest first
}

// New makes an empty sandbox that knows PartnerKey.
func New() *Sandbox {
	s := &Sandbox{
		mux: http.NewServeMux(), partners: map[string]string{PartnerKey: "sandbox"},
		wallets: map[string]*wallet{}, bySecret: map[string]*Key{},
	}
	s.routePartnerAPI()
	s.routeWalletAPI()
	s.routeAgentAPI()
	s.routeGateway()
	s.mux.HandleFunc("GET /sandbox/keys", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, keyList[Key]{s.Keys()}) })
	return s
}

func (s *Sandbox) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.mux.ServeHTTP(w, r) }

// SetQuirks changes the behaviour from now on.
func (s *Sandbox) SetQuirks(quirks Quirks) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.quirks = quirks
}

// AddPartner accepts another partner key, for that account's wallets.
func (s *Sandbox) AddPartner(key, account string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.partners[key] = account
}

// RemovePartner revokes a partner key.
func (s *Sandbox) RemovePartner(key string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.partners, key)
}

// AddKey puts a gateway key in a wallet, as if someone else had made it.
func (s *Sandbox) AddKey(walletID, name string) Key {
	s.mu.Lock()
	defer s.mu.Unlock()
	return *s.mint(s.wallet(walletID, "sandbox"), walletID, name, map[string]bool{"llmGatewayEnabled": true})
}

// Kill revokes a key behind Keyvend's back.
func (s *Sandbox) Kill(keyID string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, key := range s.keys {
		if key.ID == keyID {
			s.revoke(key)
		}
	}
}

// Suspend kills a wallet's keys, and has its partner routes answer 403.
func (s *Sandbox) Suspend(walletID string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.wallets[walletID].suspended = true
	for _, key := range s.wallets[walletID].keys {
		s.revoke(key)
	}
}

// Keys returns every key ever made, oldest first.
func (s *Sandbox) Keys() []Key {
	s.mu.Lock()
	defer s.mu.Unlock()
	keys := make([]Key, len(s.keys))
	for i, key := range s.keys {
		keys[i] = *key
	}
	return keys
}

// LiveKeys returns the keys that still work.
func (s *Sandbox) LiveKeys() []Key {
	var live []Key
	for _, key := range s.Keys() {
		if key.Active {
			live = append(live, key)
		}
	}
	return live
}

func (s *Sandbox) wallet(id, account string) *wallet {
	if s.wallets[id] == nil {
		s.wallets[id] = &wallet{account: account, funds: startingFunds(), createdAt: time.Now().UTC()}
	}
	return s.wallets[id]
}

func (s *Sandbox) mint(in *wallet, walletID, name string, permissions map[string]bool) *Key {
	key := &Key{ID: keyring.RandomHex(12), Name: name, Active: true, Permissions: permissions, CreatedAt: time.Now().UTC(), WalletID: walletID}
	// The underscore in the secret catches code that splits a key carelessly.
	key.Secret = "bk_usr_" + key.ID + "_" + keyring.RandomHex(16) + "_" + keyring.RandomHex(16)
	in.keys = append(in.keys, key)
	s.keys = append(s.keys, key)
	s.bySecret[key.Secret] = key
	in.active++
	return key
}

func (s *Sandbox) revoke(key *Key) {
	if key.Active {
		key.Active, key.RevokedAt = false, time.Now()
		s.wallets[key.WalletID].active--
	}
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}
