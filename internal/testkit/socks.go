package testkit

import (
	"bufio"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

// HiddenHost is a name that no resolver knows, and that a SOCKS takes for its bus.
const HiddenHost = "bus.invalid"

// A Circuit is what a client told a SOCKS.
type Circuit struct{ User, Password, Host string }

// A SOCKS is a SOCKS5 proxy on loopback that leads only from HiddenHost to a test's bus.
type SOCKS struct {
	Address string // HOST:PORT
	// Only, once set, is the one user that it takes.
	Only atomic.Pointer[string]

	mu       sync.Mutex
	circuits []Circuit
}

// NewSOCKS starts a proxy before the bus at url.
func NewSOCKS(t testing.TB, url string) *SOCKS {
	s := new(SOCKS)
	s.Address = Listen(t, func(client net.Conn) {
		in := bufio.NewReader(client)
		c := greetSOCKS(in, client, s.Only.Load())
		s.mu.Lock()
		s.circuits = append(s.circuits, c)
		s.mu.Unlock()
		const succeeded, notAllowed = 0, 2
		answer := func(code byte) { _, _ = client.Write([]byte{5, code, 0, 1, 0, 0, 0, 0, 0, 0}) }
		if c.Host != HiddenHost {
			answer(notAllowed)
			return
		}
		bus, err := net.Dial("tcp", strings.TrimPrefix(url, "nats://"))
		if err != nil {
			return
		}
		defer bus.Close()
		answer(succeeded)
		go io.Copy(client, bus) //nolint:errcheck // it ends when either side does
		_, _ = io.Copy(bus, in)
	})
	return s
}

// greetSOCKS follows RFC 1928 and 1929 up to the last reply. A client that
// breaks off gives a Circuit that leads nowhere.
func greetSOCKS(in io.Reader, out io.Writer, only *string) (c Circuit) {
	take := func(n int) []byte {
		b := make([]byte, n)
		_, _ = io.ReadFull(in, b)
		return b
	}
	counted := func() string { return string(take(int(take(1)[0]))) }
	take(1)
	counted() // the methods; this one wants a user and a password
	_, _ = out.Write([]byte{5, 2})
	take(1)
	c.User, c.Password = counted(), counted()
	if only != nil && c.User != *only {
		_, _ = out.Write([]byte{1, 1})
		return c
	}
	_, _ = out.Write([]byte{1, 0})
	switch take(4)[3] {
	case 1:
		c.Host = net.IP(take(net.IPv4len)).String()
	case 3:
		c.Host = counted()
	case 4:
		c.Host = net.IP(take(net.IPv6len)).String()
	}
	take(2) // the port
	return c
}

// Circuits returns the requests so far.
func (s *SOCKS) Circuits() []Circuit {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.circuits)
}
