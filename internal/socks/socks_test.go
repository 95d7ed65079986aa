package socks_test

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/ktaa/ktaa/internal/socks"
	"github.com/ktaa/ktaa/internal/testkit"
)

func TestAUserNameGoesOnlyToAProxyThatInsists(t *testing.T) {
	proxy := testkit.NewSOCKS(t, testkit.Listen(t, func(net.Conn) {}))
	t.Setenv("ALL_PROXY", "socks5://ann:secret@"+proxy.Address)
	t.Setenv("NO_PROXY", "")
	dial := func(host string) error {
		conn, err := testkit.Must(socks.FromEnv())(t).Dial("tcp", host+":1")
		if err == nil {
			conn.Close()
		}
		return err
	}
	testkit.Check(t, errors.Join(dial(testkit.HiddenHost), dial(testkit.HiddenHost)))
	if dial("elsewhere.invalid") == nil {
		t.Fatal("the proxy leads everywhere")
	}
	if c := proxy.Circuits(); len(c) != 3 || c[0].User == c[1].User || strings.Contains(fmt.Sprint(c), "secret") {
		t.Fatalf("got %+v, want three users of their own", c)
	}
	proxy.Only.Store(new("ann"))
	testkit.Check(t, dial(testkit.HiddenHost))
	if c := proxy.Circuits(); !slices.Contains(c, testkit.Circuit{User: "ann", Password: "secret", Host: testkit.HiddenHost}) {
		t.Fatalf("got %+v", c)
	}
}
