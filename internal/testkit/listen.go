package testkit

import (
	"net"
	"testing"
)

// Listen serves connections on loopback until the test ends.
func Listen(t testing.TB, serve func(net.Conn)) (address string) {
	l := Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	t.Cleanup(func() { l.Close() })
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				serve(conn)
			}()
		}
	}()
	return l.Addr().String()
}
