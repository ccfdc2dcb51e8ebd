package keyring

import "golang.org/x/crypto/sha3"

// Keccak is Ethereum's hash, from which come an address's checksum and a function's selector.
func Keccak(data []byte) []byte {
	hash := sha3.NewLegacyKeccak256()
	hash.Write(data)
	return hash.Sum(nil)
}
