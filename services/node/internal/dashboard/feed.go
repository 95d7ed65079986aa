package dashboard

import (
	"context"
	"encoding/json"
	"sync/atomic"
	"time"

	"github.com/ktaa/ktaa/internal/sleep"
)

const (
	// restAfterFrame bounds the frames of a busy bus.
	restAfterFrame = 250 * time.Millisecond
	// A frame at each heartbeat moves the chart on, and finds viewers who left.
	heartbeat = 2 * time.Second
)

// A frame is the whole view, encoded once for all viewers.
type frame struct {
	data  []byte
	stale chan struct{} // closed when there is a newer one
}

// A feed turns a board's changes into frames.
type feed struct {
	board     *board
	connected func() bool
	latest    atomic.Pointer[frame]
}

func newFeed(b *board, connected func() bool) *feed {
	f := &feed{board: b, connected: connected}
	f.latest.Store(f.draw())
	return f
}

func (f *feed) draw() *frame {
	v := f.board.view(time.Now())
	v.Connected = f.connected()
	data, _ := json.Marshal(v) // it has only strings, integers and booleans
	return &frame{data, make(chan struct{})}
}

func (f *feed) run(ctx context.Context) {
	for {
		select {
		case <-f.board.changed:
		case <-time.After(heartbeat):
		case <-ctx.Done():
			return
		}
		close(f.latest.Swap(f.draw()).stale)
		_ = sleep.For(ctx, restAfterFrame) // the loop sees ctx
	}
}
