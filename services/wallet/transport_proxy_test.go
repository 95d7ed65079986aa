package wallet_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/ktaa/ktaa/internal/testkit"
	"github.com/ktaa/ktaa/services/wallet"
)

func TestTheTransportGivesEachRequestItsOwnCircuit(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer server.Close()
	socks := testkit.NewSOCKS(t, server.Listener.Addr().String())
	t.Setenv("ALL_PROXY", "socks5://"+socks.Address)
	t.Setenv("NO_PROXY", "none.invalid")
	w := testkit.Must(wallet.Open(wallet.Config{Home: t.TempDir()}))(t)
	client := http.Client{Transport: w.Transport(wallet.Request{}, nil)}
	for range 2 {
		response, err := client.Get("http://" + testkit.HiddenHost)
		testkit.Check(t, err)
		response.Body.Close()
	}
	if c := socks.Circuits(); len(c) != 2 || c[0].User == c[1].User {
		t.Errorf("the proxy saw %v", c)
	}
	// This proxy leads to no other host, and no direct connection takes its place.
	if response, err := client.Get(server.URL); err == nil {
		response.Body.Close()
		t.Error("a request went round the proxy")
	}
}
