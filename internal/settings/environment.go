// Package settings reads a server's settings from the environment, and checks
// them. It opens nothing but the files that a setting names.
package settings

import (
	"errors"
	"fmt"
	"os"
	"reflect"
	"strings"

	"github.com/caarlos0/env/v11"

	"github.com/keyvend/keyvend/internal/files"
	"github.com/keyvend/keyvend/services/secret"
)

// Environment is a set of variables, as the process has or a test makes one.
type Environment map[string]string

// FromProcess is the environment of this process.
func FromProcess() Environment { return env.ToMap(os.Environ()) }

// Unquote removes the space around a value, and the byte-order mark and pair of
// quotes that Docker's env files and Windows' shell leave on it.
func Unquote(text string) string {
	text = strings.TrimSpace(strings.TrimPrefix(text, "\ufeff"))
	for _, pair := range [][2]string{{`"`, `"`}, {"'", "'"}, {"“", "”"}, {"‘", "’"}} {
		if rest, opened := strings.CutPrefix(text, pair[0]); opened && strings.HasSuffix(rest, pair[1]) {
			return strings.TrimSpace(strings.TrimSuffix(rest, pair[1]))
		}
	}
	return text
}

// clean leaves a password its quotes, which may be part of it.
func clean(name, value string) string {
	if strings.HasSuffix(name, "_PASSWORD") && Unquote(value) != "" {
		return strings.TrimSpace(value)
	}
	return Unquote(value)
}

// Get reads a variable, without the space and the quotes around it.
func (e Environment) Get(name string) string { return clean(name, e[name]) }

// Secret reads a variable, or the file that its _FILE form names.
func (e Environment) Secret(name string) (secret.Value, error) {
	path := e.Get(name + "_FILE")
	if path == "" {
		return secret.New(e.Get(name)), nil
	}
	if e.Get(name) != "" {
		return secret.Value{}, fmt.Errorf("%[1]s and %[1]s_FILE are both set; keep one", name)
	}
	value, err := files.ReadSecret(path)
	if err != nil {
		return value, fmt.Errorf("%s_FILE: %w", name, err)
	}
	text := clean(name, value.Reveal())
	if text == "" {
		return secret.Value{}, fmt.Errorf("%s_FILE: the file holds only quotes", name)
	}
	return secret.New(text), nil
}

// parse fills any table of settings, whose fields have env tags.
func parse[Table any](environment Environment) (*Table, error) {
	values, names := map[string]string{}, map[string]string{}
	for field := range reflect.TypeFor[Table]().Fields() {
		name := field.Tag.Get("env")
		names[field.Name], values[name] = name, environment.Get(name)
		if field.Type == reflect.TypeFor[secret.Value]() {
			value, err := environment.Secret(name)
			if err != nil {
				return nil, err
			}
			values[name] = value.Reveal()
		}
	}
	var table Table
	err := env.ParseWithOptions(&table, env.Options{Environment: values})
	if wrong, ok := errors.AsType[env.ParseError](err); ok {
		return nil, fmt.Errorf("%s: %w", names[wrong.Name], wrong.Err)
	}
	return &table, err
}
