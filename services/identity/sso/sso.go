// Package sso speaks OpenID Connect's code flow to one provider, through go-oidc. It stores nothing.
package sso

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
	"golang.org/x/sync/singleflight"

	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/outbound"
	"github.com/keyvend/keyvend/services/secret"
)

// Each limit stands in docs/reference/limits.md.
const (
	timeout        = 10 * time.Second
	maxAnswerBytes = 1 << 20
	discoveryLife  = time.Hour
	// clockSkew is how far the provider's clock may lag, for a fresh sign-in.
	clockSkew       = 30 * time.Second
	maxSubjectBytes = 255
)

// CallbackPath is where the provider sends people back to.
const CallbackPath = "/login/sso/callback"

// Config is the settings. Without an Issuer there is no single sign-on.
type Config struct {
	Issuer, ClientID string
	ClientSecret     secret.Value
}

// Provider is found when it is first needed, so that a server starts while it is down.
type Provider struct {
	config    Config
	publicURL string
	now       func() time.Time
	http      *http.Client
	found     atomic.Pointer[discovery]
	finding   singleflight.Group
}

type discovery struct {
	*oidc.Provider
	at time.Time
}

// New makes a Provider, and calls nobody.
func New(config Config, publicURL string, now func() time.Time) *Provider {
	client := outbound.Anywhere(timeout)
	client.Transport = bounded{client.Transport}
	return &Provider{config: config, publicURL: publicURL, now: now, http: client}
}

// bounded cuts an answer short, since the libraries read whatever comes.
type bounded struct{ http.RoundTripper }

func (b bounded) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := b.RoundTripper.RoundTrip(request)
	if err == nil {
		response.Body = struct {
			io.Reader
			io.Closer
		}{io.LimitReader(response.Body, maxAnswerBytes), response.Body}
	}
	return response, err
}

// Issuer is as accounts are linked to it, without a final slash. It is empty where none is set.
func (p *Provider) Issuer() string { return strings.TrimSuffix(p.config.Issuer, "/") }

func (p *Provider) discover(ctx context.Context) (*oidc.Provider, error) {
	if p.config.Issuer == "" {
		return nil, fault.New(fault.NotFound, "this server has no single sign-on; the operator can set KEYVEND_OIDC_ISSUER")
	}
	if known := p.found.Load(); known != nil && p.now().Sub(known.at).Abs() < discoveryLife {
		return known.Provider, nil
	}
	found, err, _ := p.finding.Do("", func() (any, error) {
		ctx := oidc.ClientContext(context.WithoutCancel(ctx), p.http)
		provider, err := oidc.NewProvider(ctx, p.config.Issuer)
		if other, ok := errors.AsType[*oidc.IssuerMismatchError](err); ok && strings.TrimSuffix(other.Discovered, "/") == p.Issuer() {
			return oidc.NewProvider(ctx, other.Discovered)
		}
		return provider, err
	})
	if other, ok := errors.AsType[*oidc.IssuerMismatchError](err); ok {
		return nil, fault.New(fault.Upstream, "the provider calls itself %.200q, which is not KEYVEND_OIDC_ISSUER; tell the operator", other.Discovered)
	} else if err != nil {
		return nil, unreachable("its configuration", err)
	}
	provider := found.(*oidc.Provider)
	p.found.Store(&discovery{provider, p.now()})
	return provider, nil
}

// Check fails if the provider's configuration cannot be read.
func (p *Provider) Check(ctx context.Context) error {
	_, err := p.discover(ctx)
	return err
}

// unreachable quotes no answer, which may hold a token.
func unreachable(what string, err error) error {
	why := errors.New("its answer was not that of an OpenID provider")
	if _, noAnswer := errors.AsType[*url.Error](err); noAnswer {
		why = outbound.Explain(err)
	}
	return fault.New(fault.Upstream, "the sign-in provider did not give %s (%v); try again, and tell the operator if it lasts", what, why)
}

func (p *Provider) oauth(provider *oidc.Provider) *oauth2.Config {
	return &oauth2.Config{
		ClientID: p.config.ClientID, ClientSecret: p.config.ClientSecret.Reveal(), Endpoint: provider.Endpoint(),
		RedirectURL: p.publicURL + CallbackPath, Scopes: []string{oidc.ScopeOpenID, "email", "profile"},
	}
}

// Visit is what the browser must bring back from the provider. It holds secrets, so it travels sealed.
type Visit struct {
	State, Nonce, Verifier string
	// FreshSince is set if the person must sign in at the provider again.
	FreshSince time.Time `json:",omitzero"`
}

// Begin returns the provider's address to send the browser to.
func (p *Provider) Begin(ctx context.Context, fresh bool) (address string, visit Visit, err error) {
	provider, err := p.discover(ctx)
	if err != nil {
		return "", visit, err
	}
	visit = Visit{State: keyring.RandomHex(32), Nonce: keyring.RandomHex(32), Verifier: oauth2.GenerateVerifier()}
	options := []oauth2.AuthCodeOption{oidc.Nonce(visit.Nonce), oauth2.S256ChallengeOption(visit.Verifier)}
	if fresh {
		visit.FreshSince = p.now()
		// Some providers take max_age=0 for none.
		options = append(options, oauth2.SetAuthURLParam("max_age", "0"), oauth2.SetAuthURLParam("prompt", "login"))
	}
	return p.oauth(provider).AuthCodeURL(visit.State, options...), visit, nil
}

// Return is the query with which the browser comes back.
type Return struct {
	State, Error string
	Code         secret.Value
}

// Person is whom the provider vouches for. Only Subject identifies them.
type Person struct {
	Subject string `json:"sub"`
	Email   string `json:"email"`
	Name    string `json:"name"`
}

func refuse(format string, args ...any) error {
	return fault.New(fault.Forbidden, "the single sign-on failed, because %s; start it again", fault.Textf(format, args...))
}

// Finish exchanges the code and verifies the ID token. With needsEmail it asks for one that the token leaves out.
func (p *Provider) Finish(ctx context.Context, visit Visit, back Return, needsEmail bool) (person Person, err error) {
	if !keyring.Equal(visit.State, back.State) {
		return person, refuse("its state is not that of the sign-in which this browser began")
	}
	if back.Error != "" {
		return person, refuse("the provider answered %.60q", back.Error)
	}
	provider, err := p.discover(ctx)
	if err != nil {
		return person, err
	}
	ctx = oidc.ClientContext(ctx, p.http)
	tokens, err := p.oauth(provider).Exchange(ctx, back.Code.Reveal(), oauth2.VerifierOption(visit.Verifier))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok && refusal.ErrorCode != "" {
		return person, refuse("the provider answered %.60q when asked for its token", refusal.ErrorCode)
	} else if err != nil {
		return person, unreachable("a token", err)
	}
	if person, err = p.verify(ctx, provider, visit, tokens); err != nil || !needsEmail || person.Email != "" {
		return person, err
	}
	info, err := provider.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
	if err != nil {
		return Person{}, unreachable("your email", err)
	}
	if info.Subject != person.Subject {
		return Person{}, refuse("the provider gave the email of another subject")
	}
	person.Email = info.Email
	return person, nil
}

func (p *Provider) verify(ctx context.Context, provider *oidc.Provider, visit Visit, tokens *oauth2.Token) (Person, error) {
	raw, _ := tokens.Extra("id_token").(string)
	token, err := provider.Verifier(&oidc.Config{ClientID: p.config.ClientID, Now: p.now}).Verify(ctx, raw)
	if err != nil {
		return Person{}, refuse("its ID token was refused (%.200s)", strings.TrimPrefix(err.Error(), "oidc: "))
	}
	var claims struct {
		Person
		AuthTime float64 `json:"auth_time"`
		Party    string  `json:"azp"`
	}
	switch err := token.Claims(&claims); {
	case err != nil, claims.Subject == "", len(claims.Subject) > maxSubjectBytes, strings.ContainsRune(claims.Subject, 0):
		return Person{}, refuse("its ID token names no subject that can be read")
	case !keyring.Equal(visit.Nonce, token.Nonce):
		return Person{}, refuse("its ID token has the nonce of another sign-in")
	case cmp.Or(claims.Party, p.config.ClientID) != p.config.ClientID:
		return Person{}, refuse("its ID token was issued to another client")
	case !visit.FreshSince.IsZero() && time.Unix(int64(claims.AuthTime), 0).Before(visit.FreshSince.Add(-clockSkew)):
		return Person{}, refuse("its auth_time does not show that you signed in at the provider just now")
	}
	return claims.Person, nil
}
