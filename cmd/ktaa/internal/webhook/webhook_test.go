package webhook

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/testkit"
)

// hookTo returns a hook whose URL has a secret in each part, and fails the
// test if a warning has one.
func hookTo(t *testing.T, origin string, patience time.Duration) *Hook {
	address := strings.Replace(origin, "://", "://SECRET1:SECRET2@", 1) + "/SECRET3?token=SECRET4#SECRET5"
	h, err := New(address, patience, func(message string) { discreet(t, message) })
	if err != nil {
		t.Fatal(err)
	}
	return h
}

func discreet(t *testing.T, message string) {
	t.Helper()
	if strings.Contains(message, "SECRET") {
		t.Errorf("a secret is in %q", message)
	}
}

func fails(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got %v, want %q", err, want)
	}
	discreet(t, err.Error())
}

func TestARetryIsTheSameRequest(t *testing.T) {
	t.Parallel()
	var tries atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		user, password, _ := r.BasicAuth()
		got := fmt.Sprintln(r.Method, r.RequestURI, user, password, r.Header.Get("Content-Type"), r.Header.Get("Idempotency-Key"), string(body))
		if got != "POST /SECRET3?token=SECRET4 SECRET1 SECRET2 application/json one {}\n" {
			t.Errorf("the request is %s", got)
		}
		if tries.Add(1) == 1 {
			panic(http.ErrAbortHandler)
		}
		w.WriteHeader(http.StatusNoContent)
	}))
	defer server.Close()
	if err := hookTo(t, server.URL, 0).Post(t.Context(), "one", []byte("{}")); err != nil || tries.Load() != 2 {
		t.Errorf("%v, after %d tries", err, tries.Load())
	}
}

func TestRedirectsAndRefusalsAreFinal(t *testing.T) {
	t.Parallel()
	for code, want := range map[int]string{301: "not followed", 303: "not followed", 307: "not followed", 400: "400 Bad Request", 404: "check the URL"} {
		var tries atomic.Int32
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if tries.Add(1) == 1 {
				w.Header().Set("Location", "/SECRET6")
				http.Error(w, r.RequestURI, code)
			}
		}))
		fails(t, hookTo(t, server.URL, 0).Post(t.Context(), "one", nil), want)
		if server.Close(); tries.Load() != 1 {
			t.Errorf("%d was followed by %d more requests", code, tries.Load()-1)
		}
	}
}

func TestFailuresNameTheirCauseAndNoSecret(t *testing.T) {
	t.Parallel()
	echo := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn, _, _ := http.NewResponseController(w).Hijack()
		defer conn.Close()
		fmt.Fprintf(conn, "POST %s\r\n\r\n", r.RequestURI)
	}))
	defer echo.Close()
	stranger := httptest.NewUnstartedServer(nil)
	stranger.Config.ErrorLog = log.New(io.Discard, "", 0)
	stranger.StartTLS()
	defer stranger.Close()
	closed := httptest.NewServer(nil)
	closed.Close()
	for origin, want := range map[string]string{closed.URL: "cannot be reached", echo.URL: "no valid HTTP answer", stranger.URL: "is not trusted"} {
		fails(t, hookTo(t, origin, time.Millisecond).Post(t.Context(), "one", nil), want)
	}
	for _, address := range []string{"", "SECRET", "ftp://host.invalid/SECRET", "http:///SECRET", "http://host.invalid:SECRET/", "http://host.invalid/%SECRET"} {
		_, err := New(address, 0, nil)
		if fails(t, err, "not a URL"); !errors.Is(err, fault.ErrInput) {
			t.Errorf("%q is not wrong input", address)
		}
	}
}

// A receiver answers without a network, so that the clock can be a test's own.
type receiver func(*http.Request) (*http.Response, error)

func (r receiver) RoundTrip(request *http.Request) (*http.Response, error) { return r(request) }

func TestPausesGrowUntilPatienceEnds(t *testing.T) {
	for _, c := range []struct {
		code         int
		retryAfter   string
		first, ninth time.Duration // the least pauses
	}{{503, "", firstPause / 2, maxPause / 2}, {408, "soon", firstPause / 2, maxPause / 2}, {429, "7", 7 * time.Second, maxPause / 2}, {429, "999999", maxPause, maxPause}} {
		synctest.Test(t, func(t *testing.T) {
			h, last := hookTo(t, "http://receiver.invalid", time.Hour), time.Now()
			start, pauses := last, []time.Duration(nil)
			h.transport = receiver(func(*http.Request) (*http.Response, error) {
				pauses, last = append(pauses, time.Since(last)), time.Now()
				return &http.Response{StatusCode: c.code, Header: http.Header{"Retry-After": {c.retryAfter}}, Body: http.NoBody}, nil
			})
			fails(t, h.Post(t.Context(), "one", nil), "stayed down for 1h")
			if time.Since(start) != time.Hour || pauses[1] < c.first || pauses[1] > 2*c.first || pauses[9] < c.ninth || pauses[20] > maxPause {
				t.Errorf("%+v: it took %s, with pauses of %v", c, time.Since(start), pauses)
			}
		})
	}
}

func TestASilentReceiverIsTriedUntilAnInterrupt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h, tries := hookTo(t, "http://receiver.invalid", 0), 0
		h.transport = receiver(func(r *http.Request) (*http.Response, error) {
			tries++
			<-r.Context().Done()
			return nil, r.Context().Err()
		})
		ctx, cancel := context.WithTimeout(t.Context(), 24*time.Hour)
		defer cancel()
		if fails(t, h.Post(ctx, "one", nil), "interrupted"); tries < 1000 {
			t.Errorf("%d tries in a day", tries)
		}
	})
}

func TestAWebhookGoesThroughAllProxy(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer server.Close()
	proxy := testkit.NewSOCKS(t, server.Listener.Addr().String())
	t.Setenv("ALL_PROXY", "socks5://"+proxy.Address)
	t.Setenv("NO_PROXY", "")
	// The receiver is within direct reach, and this proxy refuses to lead there.
	if err := hookTo(t, server.URL, time.Nanosecond).Post(t.Context(), "key", nil); err == nil || len(proxy.Circuits()) == 0 {
		t.Fatalf("the alert went round the proxy: %v", err)
	}
	testkit.Check(t, hookTo(t, "http://"+testkit.HiddenHost, time.Second).Post(t.Context(), "key", nil))
}
