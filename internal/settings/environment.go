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

// Get reads a variable, without the space around it.
func (e Environment) Get(name string) string { return strings.TrimSpace(e[name]) }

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
	return value, nil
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
