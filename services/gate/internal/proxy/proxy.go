// Package proxy is the reverse proxy and the HTTP server behind `ktaa gate`.
package proxy

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/netutil"

	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/origin"
)

const (
	maxConnections = 4096
	maxHeaderBytes = 64 << 10

	headerTimeout = 10 * time.Second
	idleTimeout   = time.Minute
	dialTimeout   = 10 * time.Second
	// answerTimeout runs from the end of a request to the start of its response.
	answerTimeout = 5 * time.Minute
	drainTimeout  = 30 * time.Second
)

// An Upstream is the service behind a gate.
type Upstream struct {
	url    *url.URL
	origin string
	folder string // the URL's path, with no slash at its end
}

// ParseUpstream takes an HTTP URL, whose path goes before that of each request.
func ParseUpstream(address string) (*Upstream, error) {
	u, err := url.Parse(address)
	if err != nil || u.User != nil || u.RawQuery != "" {
		return nil, fault.Input("the upstream is not a URL such as http://127.0.0.1:8000, with no password and no query")
	}
	at, err := origin.Of(u)
	if err != nil {
		return nil, fmt.Errorf("the upstream: %w", err)
	}
	return &Upstream{u, at, strings.TrimSuffix(u.EscapedPath(), "/")}, nil
}

// Handler passes requests for the origin public on to u. It streams both ways,
// and does not tell u the client's address.
func (u *Upstream) Handler(public string, log *slog.Logger) http.Handler {
	scheme, host, _ := strings.Cut(public, "://")
	proxy := &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(u.url)
			r.Out.Header.Set("X-Forwarded-Proto", scheme)
			r.Out.Header.Set("X-Forwarded-Host", host)
		},
		ModifyResponse: func(r *http.Response) error {
			u.relocate(r.Header, public)
			return nil
		},
		Transport: &http.Transport{
			DialContext: (&net.Dialer{Timeout: dialTimeout}).DialContext, TLSHandshakeTimeout: dialTimeout,
			ResponseHeaderTimeout: answerTimeout, IdleConnTimeout: idleTimeout, MaxIdleConnsPerHost: 64,
			DisableCompression: true, ForceAttemptHTTP2: true,
		},
		FlushInterval: -1,
		ErrorLog:      slog.NewLogLogger(log.Handler(), slog.LevelDebug),
		ErrorHandler: func(w http.ResponseWriter, r *http.Request, err error) {
			if r.Context().Err() == nil {
				log.Error("the upstream does not answer", "upstream", u.origin, "error", err)
			}
			http.Error(w, "the service behind the gate does not answer", http.StatusBadGateway)
		},
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if u.folder != "" && climbs(r.URL.Path) {
			http.Error(w, "the path may not hold ..", http.StatusBadRequest)
			return
		}
		_ = http.NewResponseController(w).EnableFullDuplex() // where it fails, it is not needed
		proxy.ServeHTTP(w, r)
	})
}

// climbs reports whether some server would read a part of path as "..".
func climbs(path string) bool {
	return slices.Contains(strings.FieldsFunc(path, func(c rune) bool { return c == '/' || c == '\\' || c == ';' }), "..")
}

// relocate points a redirect within the upstream at the gate.
func (u *Upstream) relocate(h http.Header, public string) {
	to, err := url.Parse(h.Get("Location"))
	if err != nil {
		return
	}
	if at, _ := origin.Of(to); to.Host != "" && at != u.origin {
		return
	}
	to.Scheme, to.User, to.Host = "", nil, ""
	if rest, within := strings.CutPrefix(to.String(), u.folder+"/"); within {
		h.Set("Location", public+"/"+rest)
	}
}

// Serve answers on l until ctx is done, and then lets requests in hand finish.
func Serve(ctx context.Context, l net.Listener, h http.Handler, log *slog.Logger) error {
	server := &http.Server{
		Handler: h, MaxHeaderBytes: maxHeaderBytes, ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug), // its lines have clients' addresses
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(netutil.LimitListener(l, maxConnections)) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	log.Info("draining")
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	err := server.Shutdown(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		log.Warn("requests were still in hand at the end of the drain", "waited", drainTimeout)
		return server.Close()
	}
	return err
}
