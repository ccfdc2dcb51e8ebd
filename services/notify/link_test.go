package notify

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestALinkThatAPhoneCannotSafelyOpenIsNamed(t *testing.T) {
	for url, says := range map[string]string{
		"http://127.0.0.1:8787": "no phone", "https://LocalHost": "no phone", "http://[::1]:8787": "no phone", "http://0.0.0.0:8787": "no phone",
		"http://192.168.1.5:8787": "only on that network", "https://keyvend": "only on that network", "https://pi.local": "only on that network",
		"http://keyvend.example.com": "unencrypted",
	} {
		require.Contains(t, (&Notifications{publicURL: url}).LinkWarning(), says, url)
	}
	require.Empty(t, (&Notifications{publicURL: "https://keyvend.example.com"}).LinkWarning())
}
