package sandbox

import (
	"encoding/json"
	"net/http"
	"strings"
	"time"
)

const maxActiveKeys = 20

type (
	keyList struct {
		Keys []Key `json:"apiKeys"`
	}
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
	s.route("GET"+base, ReadWallet, s.partner(func(*http.Request, *wallet) (int, any) { return http.StatusOK, success{true} }))
	s.route("POST"+base+"/api-keys", Create, s.partner(s.createKey))
	s.route("GET"+base+"/api-keys", List, s.partner(s.listKeys))
	s.route("DELETE"+base+"/api-keys/{key}", Revoke, s.partner(s.revokeKey))
	// As at Bankr, so that calling it by mistake does visible harm.
	s.route("DELETE"+base+"/api-keys", Revoke, s.partner(s.revokeEveryKey))
}

func (s *Sandbox) partner(handle partnerHandler) http.HandlerFunc {
	answer := func(r *http.Request) (int, any) {
		s.mu.Lock()
		defer s.mu.Unlock()
		account, known := s.partners[r.Header.Get("X-Partner-Key")]
		if !known {
			return refuse(http.StatusUnauthorized, "Invalid partner key")
		}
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
	}
	return func(w http.ResponseWriter, r *http.Request) {
		status, body := answer(r)
		reply(w, status, body)
	}
}

func refuse(status int, message string) (int, any) {
	return status, partnerError{http.StatusText(status), message}
}

func (s *Sandbox) createKey(r *http.Request, in *wallet) (int, any) {
	var request struct {
		Name        string          `json:"name"`
		Permissions map[string]bool `json:"permissions"`
		Recipients  *Recipients     `json:"allowedRecipients"`
	}
	switch err := json.NewDecoder(r.Body).Decode(&request); {
	case err != nil:
		return refuse(http.StatusBadRequest, "The body is not valid JSON")
	case len(request.Name) < 3 || len(request.Name) > 64:
		return refuse(http.StatusBadRequest, "name must be 3 to 64 characters")
	case in.active >= maxActiveKeys:
		return refuse(http.StatusBadRequest, "Maximum of 20 active API keys per wallet")
	}
	key := s.mint(in, r.PathValue("wallet"), request.Name, request.Permissions)
	key.AllowedRecipients = request.Recipients
	return http.StatusCreated, struct {
		APIKey string `json:"apiKey"`
	}{key.Secret}
}

func (s *Sandbox) listKeys(_ *http.Request, in *wallet) (int, any) {
	list := keyList{[]Key{}}
	for _, key := range in.keys {
		shown := *key
		if s.quirks.HideNames {
			shown.Name, shown.CreatedAt = "", time.Time{}
		}
		if key.Active || !s.quirks.HideDead {
			list.Keys = append(list.Keys, shown)
		}
	}
	return http.StatusOK, list
}

func (s *Sandbox) revokeKey(r *http.Request, in *wallet) (int, any) {
	for _, key := range in.keys {
		if key.ID == r.PathValue("key") && key.Active {
			s.revoke(key)
			return http.StatusOK, success{true}
		}
	}
	return refuse(http.StatusNotFound, "API key not found")
}

func (s *Sandbox) revokeEveryKey(_ *http.Request, in *wallet) (int, any) {
	for _, key := range in.keys {
		s.revoke(key)
	}
	return http.StatusOK, success{true}
}
