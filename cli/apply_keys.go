package cli

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/files"
	"github.com/keyvend/keyvend/internal/fleet"
	"github.com/keyvend/keyvend/services/secret"
)

// keyFolder is --keys-dir. It is empty without that flag.
type keyFolder string

// path keeps a name that is safe for a file. Any other is made safe, and gets a hash that keeps it apart.
func (k keyFolder) path(name string) string {
	const longest = 60
	safe := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("-_.", r) {
			return r
		}
		return '_'
	}, strings.TrimLeft(name, ".-"))
	if safe = fmt.Sprintf("%.*s", longest, safe); safe != name {
		hash := sha256.Sum256([]byte(name))
		safe = fmt.Sprintf("%s_%x", safe, hash[:4])
	}
	return filepath.Join(string(k), safe+".key")
}

// prepare finds out, before anything changes, whether each new agent's key can be saved.
func (k keyFolder) prepare(plans []fleet.AgentPlan) error {
	needed := false
	for _, plan := range plans {
		if plan.ID != "" {
			continue
		}
		if k == "" {
			return fmt.Errorf("nothing was changed: %q is new, and its key is shown only once; name a folder for it with --keys-dir", plan.Name)
		}
		if files.Exists(k.path(plan.Name)) {
			return fmt.Errorf("nothing was changed: %q is new here, but %s exists already; check the server's address, or move that file away", plan.Name, k.path(plan.Name))
		}
		needed = true
	}
	if !needed {
		return nil
	}
	if err := k.tryWriting(); err != nil {
		return fmt.Errorf("nothing was changed, since --keys-dir cannot be written: %w", err)
	}
	return nil
}

func (k keyFolder) tryWriting() error {
	if !files.Exists(string(k)) {
		if err := os.MkdirAll(string(k), 0o700); err != nil {
			return err
		}
		// The folder is likely to stand beside the file, in a repository.
		return os.WriteFile(filepath.Join(string(k), ".gitignore"), []byte("*\n"), 0o600)
	}
	probe, err := os.CreateTemp(string(k), ".keyvend-*")
	if err != nil {
		return err
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

func (k keyFolder) save(name string, key secret.Value) (path string, err error) {
	return k.path(name), files.WriteSecret(k.path(name), key)
}

// unsaved names the agents whose key an earlier run may have lost. One that has called has its key somewhere.
func (k keyFolder) unsaved(agents []client.Agent) []string {
	names := []string{}
	for _, agent := range agents {
		if k != "" && agent.LastActiveAt == nil && !files.Exists(k.path(agent.Name)) {
			names = append(names, agent.Name)
		}
	}
	return names
}
