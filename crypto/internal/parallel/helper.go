package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Waking an idle core can take 0.2 ms, and a proof is a chain of parallel steps
// not much longer than that. So a helper that has finished, and a caller that
// waits for its helpers, poll for about as long before they give up the core.
// Each poll yields to any goroutine with work to do.
const polls = 2000

// poll reports whether ready came true in time.
func poll(ready func() bool) bool {
	for range polls {
		if ready() {
			return true
		}
		runtime.Gosched()
	}
	return false
}

// A step is work that several goroutines run at once.
type step struct {
	work func()
	// Helpers hold the gate for reading while they work. The caller shuts it for
	// good, so on a busy machine it never waits for one that has yet to start.
	gate sync.RWMutex
}

// run calls work on this goroutine and on up to so many helpers, and waits for them.
func run(helpers int, work func()) {
	s := &step{work: work}
	for range helpers {
		if claim() {
			handoff <- s
		} else {
			go help(s)
		}
	}
	work()
	if !poll(s.gate.TryLock) {
		s.gate.Lock()
	}
}

var (
	// idle counts the polling helpers to which no step is on its way.
	idle    atomic.Int32
	handoff = make(chan *step, maxWorkers)
)

// claim takes one off idle, unless it is zero.
func claim() bool {
	for n := idle.Load(); n > 0; n = idle.Load() {
		if idle.CompareAndSwap(n, n-1) {
			return true
		}
	}
	return false
}

func help(s *step) {
	received := func() bool {
		select {
		case s = <-handoff:
			return true
		default:
			return false
		}
	}
	for {
		joined := s.gate.TryRLock()
		if joined {
			s.work()
		}
		idle.Add(1) // before the caller can go on to its next step
		if joined {
			s.gate.RUnlock()
		}
		if poll(received) {
			continue
		}
		if claim() {
			return
		}
		// Every idle helper has been claimed, so a step is coming for this one.
		s = <-handoff
	}
}
