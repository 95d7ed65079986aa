package api

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/codec"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/signing"
	"github.com/ktaa/ktaa/internal/store"
)

func TestCallIgnoresForgeriesThatComeFirst(t *testing.T) {
	conn := openBus(t)
	forgeries := map[string]func(*nats.Msg) reply{
		"another key": func(m *nats.Msg) reply { return signedReply(otherKey, m, "forged") },
		"an answer to the same question, asked before": func(m *nats.Msg) reply {
			return signedReply(ownKey, &nats.Msg{Subject: m.Subject, Data: encoded(must(codec.Decode[request[string]](m.Data)).Body)}, "forged")
		},
		"an answer from another endpoint": func(m *nats.Msg) reply {
			return signedReply(ownKey, &nats.Msg{Subject: "ktaa.api.echo.two", Data: m.Data}, "forged")
		},
		"another request's answer, relabelled": func(m *nats.Msg) reply {
			r := signedReply(ownKey, &nats.Msg{Subject: m.Subject}, "forged")
			r.Request = requestDigest(m.Subject, m.Data)
			return r
		},
		"a changed body": func(m *nats.Msg) reply {
			r := signedReply(ownKey, m, "genuine")
			r.Body = must(codec.Encode("forged"))
			return r
		},
		"a changed status": func(m *nats.Msg) reply {
			r := signedReply(ownKey, m, "genuine")
			r.Status = Status(fault.Double)
			return r
		},
		"an event's signature": func(m *nats.Msg) reply {
			r := signedReply(ownKey, m, "forged")
			r.Signature = must(ownKey.Sign(signing.Event, r.signed()))
			return r
		},
	}
	script(conn, echo.Subject(), func(m *nats.Msg) []reply {
		// Junk, and a false "no responders". A repeat may come when the test is over.
		_, _ = m.Respond([]byte("\x92\x01\x80")), m.RespondMsg(&nats.Msg{Header: nats.Header{"Status": {"503"}}})
		return []reply{forgeries[must(codec.Decode[request[string]](m.Data)).Body](m), signedReply(ownKey, m, "genuine")}
	})
	for name := range forgeries {
		if got, err := Call(t.Context(), conn, echo, ownKey.Public(), name); got != "genuine" {
			t.Errorf("after %s: got %q, %v", name, got, err)
		}
	}
}

func TestCallTriesAgainWhileTheServiceIsBusy(t *testing.T) {
	conn := openBus(t)
	var calls atomic.Int32
	serve(t, conn, echo, func(text string) (string, error) {
		return text, map[int32]error{1: ErrBusy, 2: store.ErrUnavailable}[calls.Add(1)]
	})
	if got, err := Call(t.Context(), conn, echo, ownKey.Public(), "a"); got != "a" || calls.Load() < 3 {
		t.Errorf("got %q, %v after %d tries", got, err, calls.Load())
	}
}

func TestCallRepeatsALostRequest(t *testing.T) {
	conn := openBus(t)
	var lost []byte
	script(conn, echo.Subject(), func(m *nats.Msg) []reply {
		if lost == nil {
			lost = m.Data
			return nil
		}
		return []reply{signedReply(ownKey, m, map[bool]string{true: "the same"}[bytes.Equal(lost, m.Data)])}
	})
	if got, err := Call(t.Context(), conn, echo, ownKey.Public(), "a"); got != "the same" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestCallGivesUp(t *testing.T) {
	conn, hasty := openBus(t), echo
	hasty.patience = 50 * time.Millisecond
	if _, err := Call(t.Context(), conn, hasty, ownKey.Public(), ""); !errors.Is(err, ErrNoAnswer) || !strings.Contains(err.Error(), "ktaa serve") {
		t.Errorf("with no service: %v", err)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Call(ended, conn, echo, ownKey.Public(), ""); !errors.Is(err, context.Canceled) {
		t.Errorf("with an ended context: %v", err)
	}
	must(conn.Subscribe(echo.Subject(), func(*nats.Msg) { conn.Close() }))
	if _, err := Call(t.Context(), conn, echo, ownKey.Public(), ""); !errors.Is(err, ErrNoAnswer) {
		t.Errorf("on a connection that closes: %v", err)
	}
}

func TestGreetTakesOnlyAPinnedKeyThatSigns(t *testing.T) {
	conn, own := openBus(t), ownKey.Public().Fingerprint()
	script(conn, Hello.Subject(), func(m *nats.Msg) []reply {
		return []reply{
			signedReply(otherKey, m, struct{}{}),
			signedReply(otherKey, m, Greeting{ownKey.Public()}), // names a key that it does not have
			signedReply(otherKey, m, Greeting{otherKey.Public()}),
			signedReply(ownKey, m, Greeting{ownKey.Public()}),
		}
	})
	if got := must(Greet(t.Context(), conn, ktaa.Digest{}, own)).Key.Fingerprint(); got != own {
		t.Error("a pinned client took another key")
	}
	if got := must(Greet(t.Context(), conn)).Key.Fingerprint(); got != otherKey.Public().Fingerprint() {
		t.Error("a client without pins did not take the first key that signed")
	}
	for limit := 50 * time.Millisecond; ; limit *= 2 {
		ctx, cancel := context.WithTimeout(t.Context(), limit)
		pages, err := Greet(ctx, conn, ktaa.Digest{})
		cancel()
		if errors.Is(err, context.DeadlineExceeded) {
			continue // nothing came in time
		} else if pages != nil || !strings.Contains(err.Error(), "another key") {
			t.Errorf("with a pin that no key has: %v", err)
		}
		return
	}
}

func TestParsePin(t *testing.T) {
	own := ownKey.Public().Fingerprint()
	if pins := must(ParsePin(own.String())); len(pins) != 1 || pins[0] != own || must(ParsePin("")) != nil {
		t.Errorf("got %v", pins)
	}
	for _, text := range []string{own.String()[2:], own.String() + "00", own.String() + "x", " "} {
		if _, err := ParsePin(text); !errors.Is(err, fault.ErrInput) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestPagesMustBeTheOnesAskedFor(t *testing.T) {
	conn := openBus(t)
	at := func(seq uint64, subject events.Subject) events.Record {
		return events.Record{Seq: seq, Subject: subject}
	}
	page := func(records ...events.Record) PageReply { return PageReply{Records: records} }
	cases := []struct {
		name   string
		filter events.Subject
		page   PageReply
		sound  bool
	}{
		{"in order", "ktaa.arc.a", page(at(6, "ktaa.arc.a"), at(9, "ktaa.arc.a")), true},
		{"empty", "ktaa.arc.b", page(), true},
		{"one token", "ktaa.alerts.c.*", page(at(6, "ktaa.alerts.c.x")), true},
		{"many tokens", "ktaa.log.d.>", page(at(6, "ktaa.log.d.0.x")), true},
		{"not after the cursor", "ktaa.arc.e", page(at(5, "ktaa.arc.e")), false},
		{"out of order", "ktaa.arc.f", page(at(9, "ktaa.arc.f"), at(6, "ktaa.arc.f")), false},
		{"a longer name", "ktaa.arc.g", page(at(6, "ktaa.arc.gg")), false},
		{"two tokens for one", "ktaa.alerts.h.*", page(at(6, "ktaa.alerts.h.x.y")), false},
		{"another owner", "ktaa.log.i.>", page(at(6, "ktaa.log.j.0.x")), false},
		{"endless", "ktaa.arc.k", PageReply{More: true}, false},
		{"too long", "ktaa.arc.l", page(at(6, "ktaa.arc.l"), at(7, "ktaa.arc.l"), at(8, "ktaa.arc.l")), false},
	}
	sent := map[events.Subject]PageReply{}
	for _, c := range cases {
		sent[c.filter] = c.page
	}
	serve(t, conn, Page, func(q PageRequest) (PageReply, error) { return sent[q.Filter], nil })
	serve(t, conn, Names, func(NamesRequest) (NamesReply, error) { return NamesReply{[]events.Name{"fine", "../up"}}, nil })
	pages := &Pages{store.Feed{Conn: conn}, ownKey.Public()}
	for _, c := range cases {
		if _, err := pages.page(t.Context(), PageRequest{Filter: c.filter, After: 5, Limit: 2}); (err == nil) != c.sound {
			t.Errorf("%s: %v", c.name, err)
		}
	}
	if names, err := pages.Names(t.Context(), events.AllARCs); err == nil || !strings.Contains(err.Error(), "not a name") {
		t.Errorf("got the names %q, %v", names, err)
	}
}
