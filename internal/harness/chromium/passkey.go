package chromium

import (
	"strings"

	"github.com/chromedp/cdproto/webauthn"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

// Authenticator is Chromium's virtual one, which needs no touch.
type Authenticator struct {
	b  *Browser
	id webauthn.AuthenticatorID
}

// AddAuthenticator gives the browser one whose passkeys are synced. Open then goes to localhost, where they work.
func (b *Browser) AddAuthenticator() Authenticator {
	b.origin = strings.Replace(b.w.Server.URL, "127.0.0.1", "localhost", 1)
	b.Open("/login")
	_, err := chromedp.Call(b.Ctx, webauthn.Enable, webauthn.EnableParams{})
	require.NoError(b.T, err)
	added, err := chromedp.Call(b.Ctx, webauthn.AddVirtualAuthenticator, webauthn.AddVirtualAuthenticatorParams{Options: &webauthn.VirtualAuthenticatorOptions{
		Protocol: webauthn.AuthenticatorProtocolCtap2, Transport: webauthn.AuthenticatorTransportInternal,
		HasResidentKey: true, HasUserVerification: true, IsUserVerified: true, AutomaticPresenceSimulation: true,
		DefaultBackupEligibility: true, DefaultBackupState: true,
	}})
	require.NoError(b.T, err)
	return Authenticator{b, added.AuthenticatorID}
}

// SkipVerification has it sign answers that say that it has not verified its user.
func (a Authenticator) SkipVerification(skip bool) {
	_, err := chromedp.Call(a.b.Ctx, webauthn.SetResponseOverrideBits, webauthn.SetResponseOverrideBitsParams{AuthenticatorID: a.id, IsBadUV: &skip})
	require.NoError(a.b.T, err)
}
