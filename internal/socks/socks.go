// Package socks dials through the proxy that ALL_PROXY names.
package socks

import (
	"cmp"
	"context"
	"crypto/rand"
	"net"
	"net/url"
	"os"
	"strings"
	"time"

	"golang.org/x/net/proxy"

	"github.com/ktaa/ktaa/internal/fault"
)

// Timeout allows for building a Tor circuit.
const Timeout = 30 * time.Second

// A Dialer dials through the proxy that ALL_PROXY names, but for NO_PROXY's hosts.
type Dialer struct{ ways []*proxy.PerHost }

// FromEnv returns nil if ALL_PROXY is not set. A value that cannot be used is an
// error, never a direct connection.
func FromEnv() (*Dialer, error) {
	setting := getenv("ALL_PROXY")
	if setting == "" {
		return nil, nil
	}
	u, err := url.Parse(setting)
	if err != nil || u.Scheme != "socks5" && u.Scheme != "socks5h" || u.Hostname() == "" {
		return nil, fault.Input("ALL_PROXY is not a SOCKS5 URL such as socks5://127.0.0.1:9050; mend it or unset it")
	}
	// Tor gives each user name its own circuit, which keeps logins apart.
	identities := []*proxy.Auth{{User: rand.Text(), Password: "ktaa"}}
	if u.User != nil {
		password, _ := u.User.Password()
		identities = append(identities, &proxy.Auth{User: u.User.Username(), Password: password})
	}
	d := new(Dialer)
	for _, auth := range identities {
		socks, err := proxy.SOCKS5("tcp", net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "1080")), auth, proxy.Direct)
		if err != nil {
			return nil, err
		}
		perHost := proxy.NewPerHost(socks, proxy.Direct)
		perHost.AddFromString(getenv("NO_PROXY"))
		d.ways = append(d.ways, perHost)
	}
	return d, nil
}

// DialContext has the shape that net/http takes. The user name in ALL_PROXY goes
// only to a proxy that has refused a fresh one, which Tor never does.
func (s *Dialer) DialContext(ctx context.Context, network, address string) (conn net.Conn, err error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	for _, way := range s.ways {
		// The library has no other sign of this failure.
		if conn, err = way.DialContext(ctx, network, address); err == nil || !strings.HasSuffix(err.Error(), "username/password authentication failed") {
			break
		}
	}
	return conn, err
}

// Dial has the shape that nats.go takes.
func (s *Dialer) Dial(network, address string) (net.Conn, error) {
	return s.DialContext(context.Background(), network, address)
}

func getenv(name string) string { return cmp.Or(os.Getenv(name), os.Getenv(strings.ToLower(name))) }
