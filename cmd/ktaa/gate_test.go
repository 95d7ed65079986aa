package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// fileServer VAR DIR serves a folder, and sets VAR to its URL. The path /echo
// answers with the request.
func fileServer(ts *testscript.TestScript, neg bool, args []string) {
	usage(ts, !neg && len(args) == 2, "fileserver VAR DIR")
	mux := http.NewServeMux()
	mux.Handle("/", http.FileServer(http.Dir(ts.MkAbs(args[1]))))
	mux.HandleFunc("/echo", func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Fprintf(w, "%s %s\n%s\n", r.Method, r.Host, body)
		_ = r.Header.Write(w)
	})
	server := httptest.NewServer(mux)
	ts.Defer(server.Close)
	ts.Setenv(args[0], server.URL)
}

// front VAR NAME sets VAR to the URL of a proxy before the gate that is, or will
// be, started as NAME.
func front(ts *testscript.TestScript, neg bool, args []string) {
	usage(ts, !neg && len(args) == 2, "front VAR NAME")
	out := ts.MkAbs(args[1] + ".out")
	server := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		var ready struct{ URL string }
		data, _ := os.ReadFile(out)
		_ = json.Unmarshal(data, &ready) // without a URL the request fails
		if gate, err := url.Parse(ready.URL); err == nil {
			r.SetURL(gate)
		}
	}})
	ts.Defer(server.Close)
	ts.Setenv(args[0], server.URL)
}

// freePort VAR sets VAR to an address that nobody listens on.
func freePort(ts *testscript.TestScript, neg bool, args []string) {
	usage(ts, !neg && len(args) == 1, "freeport VAR")
	l, err := net.Listen("tcp", "127.0.0.1:0")
	ts.Check(err)
	ts.Setenv(args[0], l.Addr().String())
	ts.Check(l.Close())
}

func TestAFetchedBodyStaysTextOnATerminal(t *testing.T) {
	var got strings.Builder
	if err := copyAsText(&got, strings.NewReader("\x1b[2Jé\tb\r\n\u202e")); err != nil || got.String() != "\\x1b[2Jé\tb\n\\u202e" {
		t.Errorf("got %q, %v", &got, err)
	}
}
