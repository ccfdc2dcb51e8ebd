package keyring

import (
	"github.com/alexedwards/argon2id"

	"github.com/keyvend/keyvend/services/secret"
)

// OWASP's recommended setting with the least memory above 16 MiB.
var passwordCost = &argon2id.Params{Memory: 19 * 1024, Iterations: 2, Parallelism: 1, SaltLength: 16, KeyLength: 32}

// HashPassword returns a salted Argon2id hash.
func HashPassword(password secret.Value) (string, error) {
	return argon2id.CreateHash(password.Reveal(), passwordCost)
}

// PasswordMatches checks a password. An empty hash costs the same time and
// never matches, so that timing does not show which accounts exist.
func PasswordMatches(password secret.Value, hash string) (bool, error) {
	if hash == "" {
		_, err := HashPassword(password)
		return false, err
	}
	return argon2id.ComparePasswordAndHash(password.Reveal(), hash)
}
