package web

import (
	"context"
	"sort"
	"sync"

	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/sleep"
	"github.com/ktaa/ktaa/services/watcher"
)

// tailBytes bounds a tail, which keeps its last item however large.
const tailBytes = 256 << 10

// A tail is the newest items of a feed, read and encoded once for all its viewers.
type tail struct {
	viewers int // guarded by tails.mu
	stop    context.CancelFunc

	mu      sync.Mutex
	from    watcher.Cursor // it has every item after this
	entries []entry
	size    int
	news    chan struct{} // closed at the next item
}

// next returns the item after cursor, or else where to wait for it. Neither
// counts if cursor is before from.
func (t *tail) next(cursor watcher.Cursor) (e entry, from watcher.Cursor, news <-chan struct{}) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if i := sort.Search(len(t.entries), func(i int) bool { return t.entries[i].cursor > cursor }); i < len(t.entries) {
		return t.entries[i], t.from, nil
	}
	return entry{}, t.from, t.news
}

func (t *tail) add(e entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.entries, t.size = append(t.entries, e), t.size+len(e.json)
	for t.size > tailBytes && len(t.entries) > 1 {
		t.from, t.size = t.entries[0].cursor, t.size-len(t.entries[0].json)
		t.entries[0] = entry{}
		t.entries = t.entries[1:]
	}
	close(t.news)
	t.news = make(chan struct{})
}

func (t *tail) fill(ctx context.Context, s *Server, f feed, cursor watcher.Cursor) {
	for ; ctx.Err() == nil; _ = sleep.For(ctx, retryTime) {
		// The viewer who started it has greeted the bus.
		for e, err := range f.entries(ctx, s.greeted.Load(), watcher.Range{After: cursor, Follow: true}) {
			if err == nil {
				cursor = e.cursor
				t.add(e)
			} else if ctx.Err() == nil {
				s.warn(err.Error())
			}
		}
	}
}

// tails has a tail for each feed that has a viewer.
type tails struct {
	mu  sync.Mutex
	all map[events.Subject]*tail
}

// join returns nil if the feed has no tail.
func (ts *tails) join(filter events.Subject) *tail {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	t := ts.all[filter]
	if t != nil {
		t.viewers++
	}
	return t
}

// start is join, but makes a missing tail.
func (ts *tails) start(s *Server, f feed, from watcher.Cursor) *tail {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	t := ts.all[f.filter]
	if t == nil {
		ctx, stop := context.WithCancel(s.life)
		t = &tail{stop: stop, from: from, news: make(chan struct{})}
		ts.all[f.filter] = t
		go t.fill(ctx, s, f, from)
	}
	t.viewers++
	return t
}

func (ts *tails) leave(filter events.Subject) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	t := ts.all[filter]
	if t.viewers--; t.viewers == 0 {
		t.stop()
		delete(ts.all, filter)
	}
}
