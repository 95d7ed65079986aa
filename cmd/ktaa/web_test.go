package main

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ktaa/ktaa/internal/testkit"
)

// poll FILE URL PATTERN gets the URL until its body matches, and saves that.
func poll(ts *testscript.TestScript, neg bool, args []string) {
	usage(ts, !neg && len(args) == 3, "poll FILE URL PATTERN")
	pattern, err := regexp.Compile("(?m)" + args[2])
	ts.Check(err)
	client := http.Client{Timeout: testkit.Patience}
	for deadline := time.Now().Add(testkit.Patience); ; time.Sleep(50 * time.Millisecond) {
		r, err := client.Get(args[1])
		ts.Check(err)
		body, err := io.ReadAll(r.Body)
		ts.Check(err)
		ts.Check(r.Body.Close())
		if r.StatusCode == http.StatusOK && pattern.Match(body) {
			ts.Check(os.WriteFile(ts.MkAbs(args[0]), body, 0o600))
			return
		} else if time.Now().After(deadline) {
			ts.Fatalf("%s never matched %q: %s\n%.2000s", args[1], args[2], r.Status, body)
		}
	}
}

// receiver VAR FILE STATUS... sets VAR to the URL of a webhook that answers with
// each status in turn, and then with the last. FILE gets a line for each request.
func receiver(ts *testscript.TestScript, neg bool, args []string) {
	usage(ts, !neg && len(args) >= 3, "receiver VAR FILE STATUS...")
	file, err := os.Create(ts.MkAbs(args[1]))
	ts.Check(err)
	var mu sync.Mutex
	statuses := args[2:]
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		body, _ := io.ReadAll(r.Body)
		status, _ := strconv.Atoi(statuses[0])
		if len(statuses) > 1 {
			statuses = statuses[1:]
		}
		fmt.Fprintln(file, status, r.RequestURI, r.Header.Get("Idempotency-Key"), string(body))
		w.WriteHeader(status)
	}))
	ts.Defer(func() { server.Close(); file.Close() })
	ts.Setenv(args[0], server.URL)
}

// capture VAR FILE PATTERN sets VAR to the pattern's group in the file.
func capture(ts *testscript.TestScript, neg bool, args []string) {
	usage(ts, !neg && len(args) == 3 && strings.Contains(args[2], "("), "capture VAR FILE PATTERN")
	match := regexp.MustCompile(args[2]).FindStringSubmatch(ts.ReadFile(args[1]))
	if match == nil {
		ts.Fatalf("%s does not match %q", args[1], args[2])
	}
	ts.Setenv(args[0], match[1])
}
