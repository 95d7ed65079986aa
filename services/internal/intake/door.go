package intake

import (
	"container/list"
	"context"
	"net"
	"net/http"
	"sync"

	"golang.org/x/net/netutil"
)

// Limit holds server to most connections, and returns the listener to serve. A
// further one replaces the one that has been without a request for longest. If
// all have one in hand, full answers it.
func Limit(server *http.Server, l net.Listener, most int, full http.HandlerFunc) net.Listener {
	d := &door{most: most, inside: map[net.Conn]*list.Element{}}
	server.ConnContext, server.ConnState = d.admit, d.note
	next := server.Handler
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Context().Value(excess{}) == nil {
			next.ServeHTTP(w, r)
			return
		}
		w.Header().Set("Connection", "close")
		full(w, r)
	})
	// Those that are being refused or have been hijacked need a bound too.
	return netutil.LimitListener(l, 2*most)
}

// excess marks the context of a connection for which there was no place.
type excess struct{}

type door struct {
	most int

	mu     sync.Mutex
	inside map[net.Conn]*list.Element // nil while it has a request in hand
	idle   list.List                  // of net.Conn, the oldest first
}

func (d *door) admit(ctx context.Context, conn net.Conn) context.Context {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.inside) >= d.most {
		if d.idle.Len() == 0 {
			return context.WithValue(ctx, excess{}, true)
		}
		oldest := d.idle.Remove(d.idle.Front()).(net.Conn)
		delete(d.inside, oldest)
		go oldest.Close() // TLS may wait to say goodbye
	}
	d.inside[conn] = nil
	return ctx
}

func (d *door) note(conn net.Conn, state http.ConnState) {
	d.mu.Lock()
	defer d.mu.Unlock()
	place, inside := d.inside[conn]
	if !inside {
		return
	}
	if place != nil {
		d.idle.Remove(place)
	}
	switch state {
	case http.StateNew, http.StateIdle:
		d.inside[conn] = d.idle.PushBack(conn)
	case http.StateActive:
		d.inside[conn] = nil
	case http.StateHijacked, http.StateClosed:
		delete(d.inside, conn)
	}
}
