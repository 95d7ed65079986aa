package web

import (
	"context"
	"io"
	"net/http"
	"regexp"
	"time"

	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/sleep"
)

const streamType = "text/event-stream"

// A stream is one viewer's server-sent events. Its context ends when the viewer
// leaves, stops reading, or the port closes.
type stream struct {
	ctx    context.Context
	end    context.CancelFunc
	server *Server
	w      http.ResponseWriter
}

// stream runs serve for a viewer, who has a place.
func (s *Server) stream(w http.ResponseWriter, r *http.Request, serve func(stream)) {
	ctx, end := context.WithCancel(r.Context())
	defer end()
	defer context.AfterFunc(s.life, end)()
	w.Header().Set("Content-Type", streamType)
	w.Header().Set("X-Accel-Buffering", "no") // or nginx holds events back
	if s.allowWrite(w); r.Method != http.MethodHead {
		out := stream{ctx, end, s, w}
		out.send("retry: 1000\n\n")
		if serve(out); s.life.Err() != nil {
			// An EventSource gives up at a proxy's 502, so let a restart pass first.
			out.send("retry: 5000\n\n")
		}
	}
}

func (out stream) send(parts ...string) {
	out.server.allowWrite(out.w)
	for _, part := range parts {
		_, _ = io.WriteString(out.w, part) // Flush fails too
	}
	conn := http.NewResponseController(out.w)
	if conn.Flush() != nil {
		out.end()
		return
	}
	_ = conn.SetWriteDeadline(time.Time{}) // on HTTP/2 it would end a quiet stream
}

// await reports whether news came before the stream's end. Meanwhile it keeps
// proxies from taking the stream for dead.
func (out stream) await(news <-chan struct{}) bool {
	for {
		select {
		case <-news:
			return true
		case <-out.ctx.Done():
			return false
		case <-time.After(out.server.Heartbeat):
			out.send(":\n\n")
		}
	}
}

var hintFilter = regexp.MustCompile(`^ktaa(\.[a-z0-9_-]{1,64}){1,3}\.([a-z0-9_-]{1,64}|\*|>)$`)

// restAfterHint bounds the writes that a busy filter causes.
const restAfterHint = 20 * time.Millisecond

// hints tells a follower who reads through the bridge when to read again.
func (s *Server) hints(w http.ResponseWriter, r *http.Request) {
	filter := r.PathValue("filter")
	if !hintFilter.MatchString(filter) {
		problem(w, http.StatusBadRequest, "%.100q is not a filter such as ktaa.arc.NAME or ktaa.alerts.>", filter)
		return
	}
	if !s.viewers.take(w, "viewers") {
		return
	}
	defer s.viewers.leave()
	hints, stop, _ := s.bus.Hints(events.Subject(filter)) // a link's never fails
	defer stop()
	s.stream(w, r, func(out stream) {
		// The first hint is for what came while the follower was away.
		for news := true; news; news = sleep.For(out.ctx, restAfterHint) == nil && out.await(hints) {
			out.send("data: {}\n\n")
		}
	})
}
