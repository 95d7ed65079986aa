// Package intake reads strangers' request bodies in bounded memory, in a way
// that slow senders cannot hold.
package intake

import (
	"container/list"
	"errors"
	"io"
	"net/http"
	"os"
	"sync"
	"time"
)

// The errors of Read. Any other is the connection's.
var (
	ErrTooLarge = errors.New("the body is too large")
	ErrSlow     = errors.New("the body came too slowly")
	ErrFull     = errors.New("as many bodies are in hand as there is room for")
)

// firstRoom is what a sender gets before it has sent anything.
const firstRoom = 2 << 10

// A Room is memory for bodies. A body is charged for what has arrived, and not
// for what it announces. When the room is full, the unfinished body that began
// first gives way.
type Room struct {
	mu      sync.Mutex
	free    int
	senders list.List // of *sender, unfinished, the oldest first
}

type sender struct {
	held  int
	place *list.Element // nil once it has finished or given way
	cut   func()
}

// NewRoom returns a room of size bytes.
func NewRoom(size int) *Room { return &Room{free: size} }

// Read returns r's body, of up to limit bytes, which must arrive within
// patience. After a success, the caller calls release when done with it.
func (room *Room) Read(w http.ResponseWriter, r *http.Request, limit int, patience time.Duration) (body []byte, release func(), err error) {
	if r.ContentLength > int64(limit) {
		return nil, nil, ErrTooLarge
	} else if r.ContentLength >= 0 {
		limit = int(r.ContentLength)
	}
	// A server that has no deadlines loses only the cutting off.
	conn := http.NewResponseController(w)
	_ = conn.SetReadDeadline(time.Now().Add(patience))
	s := &sender{cut: func() { _ = conn.SetReadDeadline(time.Unix(1, 0)) }}
	room.mu.Lock()
	s.place = room.senders.PushBack(s)
	room.mu.Unlock()

	body, err = room.fill(s, r.Body, limit)
	if !room.finish(s) || errors.Is(err, os.ErrDeadlineExceeded) {
		err = ErrSlow
	}
	if err != nil {
		s.cut() // or the server would wait for the rest before it answers
		room.release(s)
		return nil, nil, err
	}
	_ = conn.SetReadDeadline(time.Time{})
	return body, func() { room.release(s) }, nil
}

func (room *Room) fill(s *sender, from io.Reader, limit int) (body []byte, _ error) {
	for {
		if len(body) == cap(body) {
			size := min(max(4*len(body), firstRoom), limit+1)
			if !room.take(s, size-len(body)) {
				return nil, ErrFull
			}
			body = append(make([]byte, 0, size), body...)
		}
		n, err := from.Read(body[len(body):cap(body)])
		switch body = body[:len(body)+n]; {
		case len(body) > limit:
			return nil, ErrTooLarge
		case errors.Is(err, io.EOF):
			return body, nil
		case err != nil:
			return nil, err
		}
	}
}

func (room *Room) take(s *sender, n int) bool {
	room.mu.Lock()
	defer room.mu.Unlock()
	for s.place != nil && room.free < n && room.senders.Front() != s.place {
		oldest := room.senders.Remove(room.senders.Front()).(*sender)
		room.free += oldest.held
		oldest.place, oldest.held = nil, 0
		oldest.cut()
	}
	if s.place == nil || room.free < n {
		return false
	}
	room.free, s.held = room.free-n, s.held+n
	return true
}

// finish reports whether s had kept its place.
func (room *Room) finish(s *sender) bool {
	room.mu.Lock()
	defer room.mu.Unlock()
	if s.place == nil {
		return false
	}
	room.senders.Remove(s.place)
	s.place = nil
	return true
}

func (room *Room) release(s *sender) {
	room.mu.Lock()
	defer room.mu.Unlock()
	room.free, s.held = room.free+s.held, 0
}
