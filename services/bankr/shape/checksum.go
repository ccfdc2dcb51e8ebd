package shape

import (
	"strings"

	"github.com/keyvend/keyvend/services/keyring"
)

// Checksummed writes an EVM address in the letter case of EIP-55.
func Checksummed(address string) string {
	digits := []byte(strings.ToLower(address[2:]))
	hash := keyring.Keccak(digits)
	for i, digit := range digits {
		nibble := hash[i/2] >> 4
		if i%2 == 1 {
			nibble = hash[i/2] & 0xf
		}
		if digit >= 'a' && nibble >= 8 {
			digits[i] = digit - 'a' + 'A'
		}
	}
	return "0x" + string(digits)
}

// FailsChecksum reports whether an EVM address was probably mistyped. One in a
// single letter case has no checksum.
func FailsChecksum(address string) bool {
	if !IsEVMAddress(address) {
		return false
	}
	digits := address[2:]
	mixed := digits != strings.ToLower(digits) && digits != strings.ToUpper(digits)
	return mixed && address != Checksummed(address)
}
