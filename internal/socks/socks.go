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
type Dialer struct{ dialer *proxy.PerHost }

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
	auth := &proxy.Auth{User: rand.Text(), Password: "ktaa"}
	if u.User != nil {
		auth.User = u.User.Username()
		auth.Password, _ = u.User.Password()
	}
	socks, err := proxy.SOCKS5("tcp", net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "1080")), auth, proxy.Direct)
	if err != nil {
		return nil, err
	}
	perHost := proxy.NewPerHost(socks, proxy.Direct)
	perHost.AddFromString(getenv("NO_PROXY"))
	return &Dialer{perHost}, nil
}

// DialContext has the shape that net/http takes.
func (s *Dialer) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	return s.dialer.DialContext(ctx, network, address)
}

// Dial has the shape that nats.go takes.
func (s *Dialer) Dial(network, address string) (net.Conn, error) {
	return s.DialContext(context.Background(), network, address)
}

func getenv(name string) string { return cmp.Or(os.Getenv(name), os.Getenv(strings.ToLower(name))) }
