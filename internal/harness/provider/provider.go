// Package provider runs mockoidc, an OpenID provider of oauth2-proxy's, for a harness.World.
package provider

import (
	"encoding/json"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/oauth2-proxy/mockoidc"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

// Provider signs in whoever is queued, with no page of its own.
type Provider struct {
	*mockoidc.MockOIDC
	w *harness.World
}

// Start makes it the provider of the servers that start afterwards.
func Start(w *harness.World) *Provider {
	mock, err := mockoidc.NewServer(nil)
	require.NoError(w.T, err)
	mock.ClientSecret, mock.AccessTTL = "marker-value-of-a-client-secret", 24*time.Hour
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(w.T, err)
	require.NoError(w.T, mock.Start(listener, nil))
	w.T.Cleanup(func() { _ = mock.Server.Close() })
	w.Set("KEYVEND_OIDC_ISSUER", mock.Issuer(), "KEYVEND_OIDC_CLIENT_ID", mock.ClientID, "KEYVEND_OIDC_CLIENT_SECRET", mock.ClientSecret)
	return &Provider{mock, w}
}

// Person is someone at the provider. Their email is only in its userinfo, as some providers have it.
type Person struct {
	Subject, Email string
	// AuthTime is left out of the token if it is zero.
	AuthTime time.Time
	// Spoil, if set, changes their ID token before it is signed.
	Spoil func(*mockoidc.IDTokenClaims)
}

// ID makes it a mockoidc.User, with the next two.
func (p Person) ID() string { return p.Subject }

// Userinfo has the email.
func (p Person) Userinfo([]string) ([]byte, error) {
	return json.Marshal(map[string]string{"sub": p.Subject, "email": p.Email})
}

// Claims is the ID token.
func (p Person) Claims(_ []string, base *mockoidc.IDTokenClaims) (jwt.Claims, error) {
	if p.Spoil != nil {
		p.Spoil(base)
	}
	claims := struct {
		*mockoidc.IDTokenClaims
		AuthTime int64 `json:"auth_time,omitempty"`
	}{IDTokenClaims: base}
	if !p.AuthTime.IsZero() {
		claims.AuthTime = p.AuthTime.Unix()
	}
	return claims, nil
}

// Visit follows Keyvend's redirect to the provider, which signs a person in. It returns the path to go back to.
func (p *Provider) Visit(departure harness.Answer, person Person) string {
	p.QueueUser(person)
	request, err := http.NewRequestWithContext(p.w.T.Context(), http.MethodGet, departure.Is(http.StatusSeeOther).Header.Get("Location"), nil)
	require.NoError(p.w.T, err)
	require.True(p.w.T, strings.HasPrefix(request.URL.String(), p.Addr()), request.URL)
	back, err := url.Parse(p.w.As("").Send(request).Is(http.StatusFound).Header.Get("Location"))
	require.NoError(p.w.T, err)
	return back.RequestURI()
}

// Complete takes a browser to the provider and back. It returns the browser, and Keyvend's last answer.
func (p *Provider) Complete(browser harness.Actor, departure harness.Answer, person Person) (harness.Actor, harness.Answer) {
	browser = browser.Following(departure)
	arrival := browser.Get(p.Visit(departure, person))
	browser = browser.Following(arrival)
	if arrival.Status == http.StatusSeeOther {
		browser = browser.Following(browser.Get("/account").Is(http.StatusOK))
	}
	return browser, arrival
}

// SignIn is Complete for a new browser. The invitation's token may be empty.
func (p *Provider) SignIn(person Person, invitation string) (harness.Actor, harness.Answer) {
	browser := p.w.As("")
	return p.Complete(browser, browser.Get("/login/sso?token="+invitation), person)
}
