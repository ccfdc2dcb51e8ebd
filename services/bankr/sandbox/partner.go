package sandbox

import (
	"net/http"
	"strings"
)

type (
	partnerError struct {
		Error   string `json:"error"`
		Message string `json:"message"`
	}
	success struct {
		Success bool `json:"success"`
	}
	partnerHandler func(r *http.Request, in *wallet) (status int, body any)
)

func (s *Sandbox) routePartnerAPI() {
	const base = " /partner/wallets/{wallet}"
	s.routeWallets()
	s.route("GET"+base, ReadWallet, s.partner(readWallet))
	s.route("POST"+base+"/api-keys", Create, s.partner(s.createKey))
	s.route("GET"+base+"/api-keys", List, s.partner(s.listKeys))
	s.route("GET"+base+"/api-keys/{key}", ReadKey, s.partner(s.readKey))
	s.route("DELETE"+base+"/api-keys/{key}", Revoke, s.partner(s.revokeKey))
	// As at Bankr, so that calling it by mistake does visible harm.
	s.route("DELETE"+base+"/api-keys", Revoke, s.partner(s.revokeEveryKey))
}

// asPartner runs handle under the lock, for a known partner key.
func (s *Sandbox) asPartner(handle func(r *http.Request, account string) (status int, body any)) http.HandlerFunc {
	answer := func(r *http.Request) (int, any) {
		s.mu.Lock()
		defer s.mu.Unlock()
		account, known := s.partners[r.Header.Get("X-Partner-Key")]
		if !known {
			return refuse(http.StatusUnauthorized, "Invalid partner key")
		}
		return handle(r, account)
	}
	return func(w http.ResponseWriter, r *http.Request) {
		status, body := answer(r)
		reply(w, status, body)
	}
}

// partner is asPartner for a route that names a wallet.
func (s *Sandbox) partner(handle partnerHandler) http.HandlerFunc {
	return s.asPartner(func(r *http.Request, account string) (int, any) {
		id := r.PathValue("wallet")
		if !strings.HasPrefix(id, "wlt_") || s.wallet(id, account).account != account {
			return refuse(http.StatusNotFound, "Wallet not found")
		}
		if s.wallets[id].suspended {
			return refuse(http.StatusForbidden, "Wallet is suspended")
		}
		if r.ContentLength == 0 && r.Header.Get("Content-Type") != "" {
			return refuse(http.StatusBadRequest, "Body cannot be empty when a content type is set")
		}
		return handle(r, s.wallets[id])
	})
}

func refuse(status int, message string) (int, any) {
	return status, partnerError{http.StatusText(status), message}
}
