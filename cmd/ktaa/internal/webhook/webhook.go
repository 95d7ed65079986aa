// Package webhook posts JSON to a receiver until it is taken. What it says
// never has more of the receiver's URL than the origin, nor any of its answer
// but the status code.
package webhook

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/sleep"
	"github.com/ktaa/ktaa/internal/socks"
)

const (
	attemptTimeout = 15 * time.Second
	firstPause     = 500 * time.Millisecond
	maxPause       = time.Minute
	maxAnswer      = 64 << 10
)

// A Hook is a receiver.
type Hook struct {
	url      *url.URL
	patience time.Duration
	warn     func(string)
	// A transport, unlike a client, follows no redirect and quotes no URL.
	transport http.RoundTripper
}

// New returns the receiver at address. Post keeps trying for patience, or for
// ever if that is 0, and tells warn of each retry.
func New(address string, patience time.Duration, warn func(message string)) (*Hook, error) {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, fault.Input("the webhook is not a URL such as https://example.org/alerts; it is not shown, as it may hold a secret")
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, MaxResponseHeaderBytes: maxAnswer, DisableKeepAlives: true, DisableCompression: true}
	proxy, err := socks.FromEnv()
	if err != nil {
		return nil, err
	} else if proxy != nil {
		transport.Proxy, transport.DialContext = nil, proxy.DialContext
	}
	return &Hook{u, patience, warn, transport}, nil
}

// String returns the receiver's origin.
func (h *Hook) String() string { return h.url.Scheme + "://" + h.url.Host }

// Post returns nil once the receiver answers 2xx. It may get the body more than
// once, always under the same Idempotency-Key.
func (h *Hook) Post(ctx context.Context, key string, body []byte) error {
	start := time.Now()
	for tries, pause := 1, firstPause; ; tries, pause = tries+1, min(2*pause, maxPause) {
		f := h.try(ctx, key, body)
		switch {
		case f == nil:
			return nil
		case ctx.Err() != nil:
			return h.interrupted()
		case f.final:
			return fmt.Errorf("%s %s", h, f.cause)
		}
		wait := max(pause/2+rand.N(pause/2), f.retryAfter)
		if h.patience > 0 {
			left := h.patience - time.Since(start)
			if left <= 0 {
				return fmt.Errorf("%s stayed down for %s, and at try %d it %s", h, h.patience, tries, f.cause)
			}
			wait = min(wait, left)
		}
		h.warn(fmt.Sprintf("%s %s; trying %s again in %s", h, f.cause, key, wait.Round(time.Millisecond)))
		if sleep.For(ctx, wait) != nil {
			return h.interrupted()
		}
	}
}

func (h *Hook) interrupted() error { return fmt.Errorf("interrupted before %s took it", h) }

// A failure is one try that went wrong.
type failure struct {
	cause      string // follows the receiver's name in a sentence
	final      bool
	retryAfter time.Duration
}

func (h *Hook) try(ctx context.Context, key string, body []byte) *failure {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, h.url.String(), bytes.NewReader(body))
	if err != nil {
		return &failure{cause: "has a URL that no request can carry", final: true}
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "ktaa")
	request.Header.Set("Idempotency-Key", key)
	if user := h.url.User; user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	answer, err := h.transport.RoundTrip(request)
	if err != nil {
		return &failure{cause: unanswered(err)}
	}
	defer answer.Body.Close()
	return judge(answer)
}

// unanswered passes on only errors that cannot quote the request or the answer.
func unanswered(err error) string {
	if cause, ok := errors.AsType[*net.OpError](err); ok {
		return fmt.Sprintf("cannot be reached (%v)", cause)
	}
	if cause, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Sprintf("is not trusted (%v)", cause)
	}
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Sprintf("gave no answer in %s", attemptTimeout)
	case errors.Is(err, io.EOF):
		return "hung up"
	}
	return "gave no valid HTTP answer"
}

func judge(answer *http.Response) *failure {
	code := answer.StatusCode
	cause := fmt.Sprintf("answered %d %s", code, http.StatusText(code))
	switch {
	case code/100 == 2:
		return nil
	case code/100 == 3:
		return &failure{cause: cause + ", and redirects are not followed; give the final URL", final: true}
	case code/100 == 5, code == http.StatusRequestTimeout, code == http.StatusTooEarly, code == http.StatusTooManyRequests:
		seconds, _ := strconv.ParseUint(answer.Header.Get("Retry-After"), 10, 32) // 0 if there is none
		return &failure{cause: cause, retryAfter: min(time.Duration(seconds)*time.Second, maxPause)}
	}
	return &failure{cause: cause + "; check the URL and the receiver", final: true}
}
