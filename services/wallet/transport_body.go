package wallet

import (
	"fmt"
	"io"
	"net/http"
	"sync"
)

// maxKept bounds how much of a body without GetBody can be sent twice. A gate
// challenges before it reads, so little is, however long the body.
const maxKept = 16 << 20

// A body lets a request's body be sent again after a challenge, while it
// still streams.
type body struct {
	request *http.Request
	unsent  io.ReadCloser // the next to send, unless it is for GetBody to make
	tape    *tape         // nil if there is GetBody, or no body
}

func hasBody(r *http.Request) bool { return r.Body != nil && r.Body != http.NoBody }

func bodyOf(r *http.Request) *body {
	b := &body{request: r, unsent: r.Body}
	if hasBody(r) && r.GetBody == nil {
		b.tape = &tape{source: r.Body}
		b.tape.current = &playback{tape: b.tape}
		b.unsent = b.tape.current
	}
	return b
}

// next returns the body from its start. Whoever sends it closes it.
func (b *body) next() (io.ReadCloser, error) {
	next := b.unsent
	if b.unsent = nil; next == nil && hasBody(b.request) {
		return b.request.GetBody()
	}
	return next, nil
}

// rewind must succeed before next is called again.
func (b *body) rewind() error {
	t := b.tape
	if t == nil {
		return nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.whole() {
		return fmt.Errorf("the challenge came after more than %d MiB of a body that cannot be read again; "+
			"send a file, or set the request's GetBody. No ticket was spent", maxKept>>20)
	}
	t.current = &playback{tape: t}
	b.unsent = t.current
	return nil
}

// finish says that nothing is sent again. What was sent last may stream on.
func (b *body) finish() {
	if b.unsent != nil {
		b.unsent.Close()
	}
	if b.tape != nil {
		b.tape.update(func() { b.tape.final = true })
	}
}

// A tape records what is read of a source. A challenged request may still be
// inside Read when the next one starts, and what it gets then is kept as well.
type tape struct {
	source  io.ReadCloser
	reading sync.Mutex // held across a Read of source, which may block
	closing sync.Once

	mu      sync.Mutex
	kept    []byte
	length  int64 // read so far
	err     error // that ended the source
	current *playback
	final   bool
}

func (t *tape) whole() bool { return int64(len(t.kept)) == t.length }

// update makes a change, and closes the source once its last reader is done.
func (t *tape) update(change func()) {
	t.mu.Lock()
	change()
	done := t.final && t.current.closed
	t.mu.Unlock()
	if done {
		t.closing.Do(func() { t.source.Close() })
	}
}

// A playback is one reading of a tape.
type playback struct {
	*tape
	at     int64
	closed bool
}

func (p *playback) Close() error {
	p.update(func() { p.closed = true })
	return nil
}

func (p *playback) Read(buf []byte) (int, error) {
	if n, err := p.recorded(buf); n > 0 || err != nil {
		return n, err
	}
	p.reading.Lock()
	defer p.reading.Unlock()
	if n, err := p.recorded(buf); n > 0 || err != nil {
		return n, err
	}
	n, err := p.source.Read(buf)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p != p.current || p.whole() && !p.final && len(p.kept)+n <= maxKept {
		p.kept = append(p.kept, buf[:n]...)
	} else {
		p.kept = nil
	}
	p.length += int64(n)
	p.at, p.err = p.length, err
	return n, err
}

// recorded is Read as far as the tape goes, and returns nothing at its end.
func (p *playback) recorded(buf []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.closed || p != p.current:
		return 0, http.ErrBodyReadAfterClose
	case p.at == p.length:
		return 0, p.err
	}
	n := copy(buf, p.kept[p.at:])
	p.at += int64(n)
	return n, nil
}
