package secret

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAValueNeverPrintsItself(t *testing.T) {
	value := New("hunter2")
	holder := struct {
		Shown  Value
		hidden Value
	}{value, value}

	var out bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q"} {
		fmt.Fprintf(&out, verb, holder)
	}
	require.NoError(t, json.NewEncoder(&out).Encode(holder))
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value, "holder", holder)

	require.NotContains(t, out.String(), "hunter2")
	require.Contains(t, out.String(), "[redacted]")
	require.Equal(t, "hunter2", value.Reveal())
}
