package settings

import (
	"fmt"
	"path/filepath"
	"regexp"

	"github.com/keyvend/keyvend/internal/files"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

const databaseFile = "keyvend.db"

func (s *Server) SQLitePath() string { return filepath.Join(s.DataDir, databaseFile) }

func (s *Server) MasterKeyPath() string { return filepath.Join(s.DataDir, "master.key") }

// NextMasterKeyPath holds the new key while a rotation is under way.
func (s *Server) NextMasterKeyPath() string { return s.MasterKeyPath() + ".new" }

// MasterKeysOnDisk reads the master key's files again, for a server whose own key
// has been rotated away. A key given in the environment has none.
func (s *Server) MasterKeysOnDisk() (keys []keyring.MasterKey) {
	paths := []string{s.masterKeyFile}
	if s.MasterKey.IsZero() {
		// In the order of the rename, so that the key cannot slip between the two.
		paths = []string{s.NextMasterKeyPath(), s.MasterKeyPath()}
	}
	for _, path := range paths {
		if text, err := files.ReadSecret(path); err == nil {
			if key, err := ParseMasterKey(text); err == nil {
				keys = append(keys, key)
			}
		}
	}
	return keys
}

// ParseMasterKey reads a master key as a file or a paste gives it.
func ParseMasterKey(text secret.Value) (keyring.MasterKey, error) {
	return keyring.ParseMasterKey(secret.New(Unquote(text.Reveal())))
}

// What a shell would have removed or expanded, and an env file does not.
var shellSyntax = regexp.MustCompile(`^["'“‘~$]|["”]$|\$\{|\s#`)

// checkDataDir keeps a server from starting afresh beside its installation.
func (s *Server) checkDataDir(asWritten string) error {
	literal := filepath.Join(asWritten, databaseFile)
	switch {
	case !s.UsesSQLite() || asWritten == "":
	case asWritten != s.DataDir && files.Exists(literal):
		if absolute, err := filepath.Abs(asWritten); err == nil {
			asWritten = absolute
		}
		return fmt.Errorf("KEYVEND_DATA_DIR: without its quotes this means %s, but an installation exists under the name with the quotes, in %s; move that directory's files, or set KEYVEND_DATA_DIR to its full path", s.DataDir, asWritten)
	case shellSyntax.MatchString(s.DataDir) && !files.Exists(s.SQLitePath()):
		return fmt.Errorf("KEYVEND_DATA_DIR: %s has a stray quote, a comment, a ~ or a variable, which no shell has read; write the directory's full path", s.DataDir)
	}
	return nil
}
