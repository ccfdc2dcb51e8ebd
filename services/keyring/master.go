package keyring

import (
	"bytes"
	"encoding/base64"
	"errors"
	"strings"

	"github.com/tink-crypto/tink-go/v2/aead/subtle"
	"github.com/tink-crypto/tink-go/v2/keyset"
	"github.com/tink-crypto/tink-go/v2/tink"

	"github.com/keyvend/keyvend/services/secret"
)

const masterKeyBytes = 32

// MasterKey wraps the data keys and is never stored in the database.
type MasterKey struct{ cipher tink.AEAD }

// GenerateMasterKey returns a new key in the form that ParseMasterKey reads.
func GenerateMasterKey() secret.Value {
	return secret.New(base64.StdEncoding.EncodeToString(randomBytes(masterKeyBytes)))
}

// ParseMasterKey reads 32 bytes in either base64 alphabet, padded or not.
func ParseMasterKey(text secret.Value) (MasterKey, error) {
	plain := strings.NewReplacer("-", "+", "_", "/", "=", "").Replace(strings.TrimSpace(text.Reveal()))
	raw, err := base64.RawStdEncoding.DecodeString(plain)
	if err != nil || len(raw) != masterKeyBytes {
		return MasterKey{}, errors.New("must be 32 bytes in base64; make one with `openssl rand -base64 32`")
	}
	cipher, err := subtle.NewAESGCM(raw)
	return MasterKey{cipher}, err
}

func (m MasterKey) wrap(handle *keyset.Handle) ([]byte, error) {
	var out bytes.Buffer
	err := handle.Write(keyset.NewBinaryWriter(&out), m.cipher)
	return out.Bytes(), err
}

func (m MasterKey) unwrap(wrapped []byte) (*keyset.Handle, error) {
	handle, err := keyset.Read(keyset.NewBinaryReader(bytes.NewReader(wrapped)), m.cipher)
	if err != nil {
		return nil, ErrWrongMasterKey
	}
	return handle, nil
}
