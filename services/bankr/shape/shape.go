// Package shape knows what Bankr's ids and keys look like. It is pure, so that
// checking one takes no access to Bankr.
package shape

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strings"

	"github.com/keyvend/keyvend/services/secret"
)

// Ids go into URLs that carry the partner key's authority, so only shapes that
// cannot name another route pass.
var (
	walletShape     = regexp.MustCompile(`^wlt_[A-Za-z0-9]{1,120}$`)
	keyIDShape      = regexp.MustCompile(`^[A-Za-z0-9_-][A-Za-z0-9_.:-]{0,127}$`)
	partnerKeyShape = regexp.MustCompile(`^bk_ptr_[^_]+_.+$`)
	jobIDShape      = regexp.MustCompile(`^[A-Za-z0-9_-]{1,128}$`)
	evmShape        = regexp.MustCompile(`^0x[0-9A-Fa-f]{40}$`)
	solanaShape     = regexp.MustCompile(`^[1-9A-HJ-NP-Za-km-z]{32,44}$`)
	txHashShape     = regexp.MustCompile(`^(0x[0-9A-Fa-f]{64}|[1-9A-HJ-NP-Za-km-z]{80,88})$`)
	printable       = regexp.MustCompile(`^[!-~]{1,512}$`)
)

const base58 = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz"

// WalletID validates a pasted wallet id. Only the prefix's case is mended,
// since case may matter in the rest.
func WalletID(text string) (string, error) {
	id := strings.TrimSpace(text)
	if len(id) > 4 && strings.EqualFold(id[:4], "wlt_") {
		id = "wlt_" + id[4:]
	}
	if !walletShape.MatchString(id) {
		return "", errors.New("must be wlt_ followed by letters and digits")
	}
	return id, nil
}

// PartnerKey validates a pasted partner key.
func PartnerKey(key secret.Value) (secret.Value, error) {
	key, err := Key(key)
	if err != nil || !partnerKeyShape.MatchString(key.Reveal()) {
		return secret.Value{}, errors.New("must be a Bankr partner key, of the form bk_ptr_<key id>_<secret>")
	}
	return key, nil
}

// Key checks that a key can be sent in a header.
func Key(key secret.Value) (secret.Value, error) {
	text := strings.TrimSpace(key.Reveal())
	if !printable.MatchString(text) {
		return secret.Value{}, errors.New("must be one word of at most 512 ASCII characters")
	}
	return secret.New(text), nil
}

// LooksLikeAKey reports whether it begins as every key in Bankr's docs does.
func LooksLikeAKey(key secret.Value) bool { return strings.HasPrefix(key.Reveal(), "bk_") }

// PartnerKeyPrefix is the part of a clean partner key that may be shown.
func PartnerKeyPrefix(key secret.Value) string {
	id, _ := Split(key.Reveal())
	return "bk_ptr_" + id[:min(len(id), 8)]
}

// Split takes bk_<kind>_<id>_<secret> apart. The secret may hold underscores.
func Split(key string) (id, secretPart string) {
	if parts := strings.SplitN(key, "_", 4); len(parts) == 4 {
		return parts[2], parts[3]
	}
	return "", ""
}

// IsWalletID reports whether id may stand in a URL as a wallet's.
func IsWalletID(id string) bool { return walletShape.MatchString(id) }

// IsKeyID reports whether id may stand in a URL as a key's.
func IsKeyID(id string) bool { return keyIDShape.MatchString(id) }

// IsWord reports whether text may be stored and shown as an id.
func IsWord(text string) bool { return printable.MatchString(text) }

// IsJobID reports whether id may stand in a URL as a job's.
func IsJobID(id string) bool { return jobIDShape.MatchString(id) }

// IsEVMAddress reports whether text is 0x and 40 hex digits.
func IsEVMAddress(text string) bool { return evmShape.MatchString(text) }

// IsSolanaAddress reports whether text is base58, and as long as an address.
func IsSolanaAddress(text string) bool { return solanaShape.MatchString(text) }

// CheckSolanaKey says what is wrong with a new Solana address, which is 32 bytes
// in base58. Hex digits without a zero are base58 too, so its letters prove nothing.
func CheckSolanaKey(text string) error {
	if IsEVMAddress("0x" + text) {
		return errors.New("is an EVM address without its 0x; put 0x before it")
	}
	neither := errors.New("is neither an EVM address (0x and 40 hex digits) nor a Solana address")
	if !IsSolanaAddress(text) {
		return neither
	}
	value := new(big.Int)
	for _, digit := range text {
		value.Mul(value, big.NewInt(58)).Add(value, big.NewInt(int64(strings.IndexRune(base58, digit))))
	}
	leadingZeros := len(text) - len(strings.TrimLeft(text, base58[:1]))
	if leadingZeros+len(value.Bytes()) != 32 {
		return neither
	}
	return nil
}

// IsAddress reports whether text is either.
func IsAddress(text string) bool { return IsEVMAddress(text) || IsSolanaAddress(text) }

// TrimAddress mends the spaces around a pasted address, and the case of its prefix.
func TrimAddress(text string) string {
	address := strings.TrimSpace(text)
	if digits, found := strings.CutPrefix(address, "0X"); found {
		return "0x" + digits
	}
	return address
}

// SortAddresses sorts pasted addresses by their kind of chain. Its error names
// an entry by its place in the list, since what was pasted may be a private key.
func SortAddresses(list string, addresses []string) (evm, solana []string, err error) {
	for i, address := range addresses {
		if IsEVMAddress(strings.ToLower(address)) {
			evm = append(evm, address)
			continue
		}
		if err := CheckSolanaKey(address); err != nil {
			return nil, nil, fmt.Errorf("entry %d of %s %w", i+1, list, err)
		}
		solana = append(solana, address)
	}
	return evm, solana, nil
}

// IsTxHash reports whether text names a transaction on either kind of chain.
func IsTxHash(text string) bool { return txHashShape.MatchString(text) }
