package gate

import (
	"net/http"
	"strings"
)

// isPreflight knows the Fetch standard's CORS preflight.
func isPreflight(r *http.Request) bool {
	return r.Method == http.MethodOptions && r.ContentLength == 0 &&
		r.Header.Get("Origin") != "" && r.Header.Get("Access-Control-Request-Method") != ""
}

// passPreflight lets only the question in and only the verdict out. Anyone can
// send a preflight, and many services answer OPTIONS as they do GET.
func passPreflight(next http.Handler, w http.ResponseWriter, r *http.Request) {
	question := r.Clone(r.Context())
	question.Header, question.Trailer = http.Header{}, nil
	copyCORS(question.Header, r.Header, "Origin")
	verdict := &verdictWriter{to: w, header: http.Header{}}
	next.ServeHTTP(verdict, question)
	verdict.WriteHeader(http.StatusOK)
}

func copyCORS(to, from http.Header, also string) {
	for name, values := range from {
		if name == also || strings.HasPrefix(name, "Access-Control-") {
			to[name] = values
		}
	}
}

type verdictWriter struct {
	to     http.ResponseWriter
	header http.Header
	sent   bool
}

func (w *verdictWriter) Header() http.Header { return w.header }

func (w *verdictWriter) WriteHeader(status int) {
	if w.sent || status < http.StatusOK {
		return
	}
	w.sent = true
	copyCORS(w.to.Header(), w.header, "Vary")
	w.to.Header().Set("Cache-Control", "no-store")
	w.to.WriteHeader(status)
}

func (w *verdictWriter) Write(data []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	return len(data), nil
}
