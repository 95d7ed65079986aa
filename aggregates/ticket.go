package aggregates

import (
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/fault"
)

// ErrExpired refuses a login whose challenge has run out.
var ErrExpired = fault.Refuse(fault.Expired, "the challenge has expired; log in again with the same message")

// A Ticket is the state of one tag in LOG. The zero Ticket is unspent.
type Ticket struct {
	receipt *events.Event
	first   events.Transcript
	doubled bool
}

// Spend asks for a login under the ticket's tag.
type Spend struct {
	Transcript events.Transcript
	Now        events.Time
}

// Decide returns the event to store once the proof has been verified. There is
// none for a repeat of the accepted login, nor for a tag's second double.
func (t *Ticket) Decide(c Spend) (events.Payload, error) {
	if _, repeat := t.Receipt(c.Transcript); repeat {
		return nil, nil
	}
	switch {
	case c.Now > c.Transcript.Challenge.Expires:
		return nil, ErrExpired
	case t.receipt == nil:
		return events.AuthenticationAccepted(c.Transcript), nil
	case !t.doubled:
		return events.DoubleTagDetected(c.Transcript), nil
	}
	return nil, nil
}

// Evolve applies the next event on the tag's subject. It goes by what the
// transcript holds, not by the event's type.
func (t *Ticket) Evolve(e events.Event) {
	transcript, ok := events.TranscriptOf(e.Payload)
	switch {
	case !ok:
	case t.receipt == nil:
		t.receipt, t.first = &e, transcript
	case !t.first.SameUse(transcript):
		t.doubled = true
	}
}

// Receipt returns the event that accepted this use of the ticket, if one did.
func (t *Ticket) Receipt(use events.Transcript) (events.Event, bool) {
	if t.receipt == nil || !t.first.SameUse(use) {
		return events.Event{}, false
	}
	return *t.receipt, true
}

// Doubled reports whether LOG holds two different uses of the ticket.
func (t *Ticket) Doubled() bool { return t.doubled }
