// Package files reads and writes the small files that hold secrets.
package files

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/keyvend/keyvend/services/secret"
)

// Exists reports whether anything is at path.
func Exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// Decoded reads text as Windows tools write it too: with a byte order mark, and
// often in UTF-16.
func Decoded(text io.Reader) io.Reader {
	return transform.NewReader(text, unicode.BOMOverride(transform.Nop))
}

// ReadText returns a small file's text, without the space at its ends.
func ReadText(path string) (string, error) {
	const maxBytes = 64 << 10
	file, err := os.Open(path)
	if err != nil {
		// Without the path, in case a secret was put where it belongs.
		return "", fmt.Errorf("the file cannot be opened: %w", errors.Unwrap(err))
	}
	defer file.Close()
	raw, err := io.ReadAll(io.LimitReader(Decoded(file), maxBytes+1))
	text := strings.TrimSpace(string(raw))
	switch {
	case err != nil:
		return "", err
	case text == "":
		return "", errors.New("the file is empty")
	case len(raw) > maxBytes || !utf8.ValidString(text) || strings.ContainsRune(text, 0):
		return "", errors.New("the file must hold UTF-8 text, of at most 64 KB")
	}
	return text, nil
}

// ReadSecret is ReadText for a file of one line.
func ReadSecret(path string) (secret.Value, error) {
	text, err := ReadText(path)
	if strings.ContainsAny(text, "\r\n") {
		return secret.Value{}, errors.New("the file must hold one line")
	}
	return secret.New(text), err
}

// ReadKeyPair reads a TLS certificate and its key.
func ReadKeyPair(certificatePath, keyPath string) (tls.Certificate, error) {
	certificate, err := ReadText(certificatePath)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("the certificate: %w", err)
	}
	key, err := ReadText(keyPath)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("the key: %w", err)
	}
	return tls.X509KeyPair([]byte(certificate), []byte(key))
}

// WriteSecret replaces a file whole or not at all, readable by its owner alone.
func WriteSecret(path string, content secret.Value) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".keyvend-*")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.WriteString(content.Reveal() + "\n")
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return Rename(file.Name(), path)
}

// Rename returns once the new name would survive a power cut.
func Rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(to))
	if err != nil {
		return err
	}
	_ = dir.Sync() // Windows cannot sync a directory
	return dir.Close()
}
