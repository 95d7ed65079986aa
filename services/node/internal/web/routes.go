package web

import (
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/ktaa/ktaa/services/internal/webwallet"
	"github.com/ktaa/ktaa/services/internal/webwire"
)

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/v1/", s.api())
	mux.Handle("GET "+webwire.WalletPath, webwallet.Handler(s.Drill))
	mux.HandleFunc("/", notFound)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cache-Control", "no-store")
		s.allowWrite(w)
		mux.ServeHTTP(w, r)
	})
}

// api is all under /v1/, which any page may read.
func (s *Server) api() http.Handler {
	mux := http.NewServeMux()
	route := func(method, path string, handler http.HandlerFunc) {
		mux.Handle(method+" "+path, handler)
		mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Allow", method+", OPTIONS")
			problem(w, http.StatusMethodNotAllowed, "this address takes %s", method)
		})
	}
	route("POST", webwire.BridgePath, s.bridge)
	route("GET", webwire.HintsPath+"{filter}", s.hints)
	mux.HandleFunc("/", notFound)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
		h.Set("Access-Control-Allow-Origin", "*")
		h.Set("Access-Control-Expose-Headers", "Retry-After")
		if r.Method != http.MethodOptions {
			mux.ServeHTTP(w, r)
			return
		}
		h.Set("Access-Control-Allow-Methods", "GET, POST")
		h.Set("Access-Control-Allow-Headers", "Content-Type, Last-Event-ID, Cache-Control")
		// A remembered preflight would tell a second login from a first.
		h.Set("Access-Control-Max-Age", "0")
		w.WriteHeader(http.StatusNoContent)
	})
}

func notFound(w http.ResponseWriter, _ *http.Request) {
	problem(w, http.StatusNotFound, "nothing is at this address; /v1/openapi.json lists what there is")
}

// allowWrite gives the visitor WriteTime, from now, to take what is written.
func (s *Server) allowWrite(w http.ResponseWriter) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(s.WriteTime)) // the write would fail too
}

func problem(w http.ResponseWriter, status int, format string, args ...any) {
	if status == http.StatusRequestTimeout || status >= http.StatusBadGateway {
		w.Header().Set("Retry-After", "1")
	}
	w.Header().Set("Content-Type", webwire.ProblemType)
	w.WriteHeader(status)
	// Only the visitor could care if this fails.
	_ = json.NewEncoder(w).Encode(webwire.Problem{
		Type: "about:blank", Title: http.StatusText(status), Status: status, Detail: fmt.Sprintf(format, args...),
	})
}

// places bounds how many requests of a kind are in hand.
type places chan struct{}

// take refuses the request at once if every place is taken.
func (p places) take(w http.ResponseWriter, what string) bool {
	select {
	case p <- struct{}{}:
		return true
	default:
		problem(w, http.StatusServiceUnavailable, "this port has its %d %s; try again shortly", cap(p), what)
		return false
	}
}

func (p places) leave() { <-p }
