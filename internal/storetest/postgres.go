// Package storetest gives tests throwaway databases of both kinds.
package storetest

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
)

// ErrNotInstalled means that this machine has no PostgreSQL server.
var ErrNotInstalled = errors.New("PostgreSQL is not installed")

// Postgres is a private server on a loopback port.
type Postgres struct {
	bin, dir  string
	port      int
	durable   bool
	databases atomic.Int64
}

// StartPostgres makes and starts a cluster. Only benchmarks need it durable.
func StartPostgres(durable bool) (*Postgres, error) {
	bin, err := findPostgres()
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "keyvend-postgres-")
	if err != nil {
		return nil, err
	}
	p := &Postgres{bin: bin, dir: dir, durable: durable}
	if err := p.handOver(); err != nil {
		return nil, err
	}
	if err := p.run("initdb", "--username=keyvend", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync"); err != nil {
		return nil, err
	}
	// Chosen last, since another test may take a port that is left free for long.
	if p.port, err = FreePort(); err != nil {
		return nil, err
	}
	return p, p.control("start")
}

// FreePort returns a port that nothing listens on. It lies below those that the
// system hands out, or another test's socket could take it before it is used.
func FreePort() (port int, err error) {
	for range 100 {
		port = 10_000 + rand.IntN(22_000) //nolint:gosec // no secret
		var listener net.Listener
		if listener, err = net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)); err == nil {
			return port, listener.Close()
		}
	}
	return 0, err
}

func findPostgres() (string, error) {
	if path, err := exec.LookPath("initdb"); err == nil {
		return filepath.Dir(path), nil
	}
	// Debian and Ubuntu keep the server's programs off the PATH.
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if len(found) == 0 {
		return "", ErrNotInstalled
	}
	return filepath.Dir(found[len(found)-1]), nil
}

// PostgreSQL refuses to run as root, so root hands the cluster to nobody.
func (p *Postgres) handOver() error {
	if os.Geteuid() != 0 {
		return nil
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return err
	}
	uid, err := strconv.Atoi(nobody.Uid)
	if err != nil {
		return err
	}
	return os.Chown(p.dir, uid, -1)
}

func (p *Postgres) run(program string, args ...string) error {
	argv := append([]string{filepath.Join(p.bin, program), "-D", filepath.Join(p.dir, "data")}, args...)
	if os.Geteuid() == 0 {
		argv = append([]string{"runuser", "-u", "nobody", "--"}, argv...)
	}
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir = p.dir
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", program, err, out)
	}
	return nil
}

func (p *Postgres) control(action string) error {
	options := fmt.Sprintf("-p %d -h 127.0.0.1 -k %s -c max_connections=600 -c fsync=%t", p.port, p.dir, p.durable)
	if !p.durable {
		options += " -c full_page_writes=off -c autovacuum=off -c jit=off -c wal_level=minimal -c max_wal_senders=0 -c max_wal_size=128MB"
	}
	return p.run("pg_ctl", action, "--wait", "--mode=immediate", "-l", filepath.Join(p.dir, "log"), "-o", options)
}

// Restart crashes the server and starts it again.
func (p *Postgres) Restart() error { return p.control("restart") }

// Close stops the server and removes its files.
func (p *Postgres) Close() error { return errors.Join(p.control("stop"), os.RemoveAll(p.dir)) }

// NewDatabase makes an empty database and returns its URL.
func (p *Postgres) NewDatabase(ctx context.Context) (string, error) {
	return p.copyDatabase(ctx, "template1")
}

func (p *Postgres) copyDatabase(ctx context.Context, template string) (string, error) {
	name := fmt.Sprintf("test_%d", p.databases.Add(1))
	return p.url(name), p.exec(ctx, "CREATE DATABASE "+name+" TEMPLATE "+template)
}

func (p *Postgres) url(database string) string {
	return fmt.Sprintf("postgres://keyvend@127.0.0.1:%d/%s?sslmode=disable", p.port, database)
}

func (p *Postgres) exec(ctx context.Context, statement string) error {
	conn, err := pgx.Connect(ctx, p.url("postgres"))
	if err != nil {
		return err
	}
	_, err = conn.Exec(ctx, statement)
	return errors.Join(err, conn.Close(ctx))
}
