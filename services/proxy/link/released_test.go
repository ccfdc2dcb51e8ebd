package link_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/proxy/link"
)

// Released nodes send and read what testdata holds, with every field set. A
// field may be added to a message, and none may be renamed.
func TestEachMessageKeepsItsReleasedFields(t *testing.T) {
	for name, message := range map[string]any{
		"hello":         new(link.Hello),
		"challenge":     new(link.Challenge),
		"join":          new(link.Join),
		"joined":        new(link.Joined),
		"session":       new(link.Session),
		"loan_request":  new(link.LoanRequest),
		"loan":          new(link.Loan),
		"lent_key":      new(link.LentKey),
		"check_request": new(link.CheckRequest),
		"check_result":  new(link.CheckResult),
		"report":        new(link.Report),
	} {
		released, err := os.ReadFile(filepath.Join("testdata", name+".json"))
		require.NoError(t, err)
		decoder := json.NewDecoder(bytes.NewReader(released))
		decoder.DisallowUnknownFields()
		require.NoError(t, decoder.Decode(message), name)
		encoded, err := json.Marshal(message)
		require.NoError(t, err)
		require.JSONEq(t, string(released), string(encoded), name)
	}
}
