package web

import (
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestTheBareAddressLeadsToTheWallet(t *testing.T) {
	for hosted, want := range map[string]string{"": "./wallet/", "https://wallet.example/": "https://wallet.example/"} {
		s, w := &Server{Config: Config{Wallet: hosted}}, httptest.NewRecorder()
		s.routes().ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
		if got := w.Header().Get("Location"); w.Code != http.StatusFound || got != want {
			t.Errorf("status %d, to %q; want %q", w.Code, got, want)
		}
	}
}
