package store

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/keyvend/keyvend/services/secret"
)

const percentEncoding = "percent-encode these in the user name and the password: / as %2F, # as %23, % as %25, ? as %3F, @ as %40, & as %26, a space as %20"

var (
	errNotPostgres = errors.New("must be a postgres:// URL; leave it out to use SQLite")
	errMalformed   = errors.New("is not a valid postgres:// URL; " + percentEncoding)

	// The scheme, the credentials, the hosts, the path and the query, as libpq splits them.
	postgresURL = regexp.MustCompile(`(?is)^(postgres(?:ql)?://)([^/@]*@(?:[^/?]*@)?)?([^/?]*)([^?]*)(\?.*)?$`)
	// The parameters whose values may hold an @ that ends no password.
	freeText = []string{"user", "password", "dbname", "host", "options", "application_name", "passfile", "sslpassword", "sslcert", "sslkey", "sslrootcert"}
)

// CheckPostgresURL refuses a URL in which part of a password could be taken for
// the host, the database or a parameter. Those are shown in errors, and the
// host is sent to DNS.
func CheckPostgresURL(address secret.Value) error {
	parts := postgresURL.FindStringSubmatch(address.Reveal())
	if parts == nil {
		return errNotPostgres
	}
	authority := parts[2] + parts[3]
	path := parts[4]
	query := strings.TrimPrefix(parts[5], "?")
	_, syntax := url.Parse(parts[0])
	_, escapes := url.PathUnescape(parts[0])
	// A / in the password ends the authority early, and leaves the @ in the path.
	if syntax != nil || escapes != nil || strings.Contains(authority, ":") && strings.Contains(path, "@") {
		return errMalformed
	}
	for parameter := range strings.SplitSeq(query, "&") {
		name, _, paired := strings.Cut(parameter, "=")
		if parameter != "" && !paired || strings.Contains(parameter, "@") && !slices.Contains(freeText, name) {
			return errMalformed
		}
	}
	return nil
}

func parsePostgresURL(address secret.Value) (*pgx.ConnConfig, error) {
	if err := CheckPostgresURL(address); err != nil {
		return nil, err
	}
	parts := postgresURL.FindStringSubmatch(address.Reveal())
	// The last @ before the host ends the password, where pgx would take the first.
	credentials := strings.Replace(parts[2], "@", "%40", max(strings.Count(parts[2], "@")-1, 0))
	config, err := pgx.ParseConfig(strings.ToLower(parts[1]) + credentials + parts[3] + parts[4] + parts[5])
	if err != nil {
		// The parser's own error quotes the URL.
		return nil, errors.New("is not a valid postgres:// URL; check its port, its parameters and the files that they name, and " + percentEncoding)
	}
	return config, nil
}

func connectionError(address secret.Value, err error) error {
	const unknownParameter, refusedByPooler = "42704", "08P01"
	failure, answered := errors.AsType[*pgconn.PgError](err)
	switch {
	case answered && (failure.Code == unknownParameter || failure.Code == refusedByPooler && strings.Contains(failure.Message, "parameter")) &&
		strings.Contains(address.Reveal(), "password="):
		// The server names the parameter, which may be what follows an & in the password.
		return errors.New("has a parameter that the server does not know; " + percentEncoding)
	case strings.ContainsAny(postgresURL.FindStringSubmatch(address.Reveal())[2], "%#?"):
		return fmt.Errorf("cannot be reached: %w; if the server is up and the password is right, %s", err, percentEncoding)
	}
	return fmt.Errorf("cannot be reached: %w", err)
}
