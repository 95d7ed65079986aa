package events

import (
	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/internal/digest"
)

// A Challenge fixes the period and the access set that a login answers to.
type Challenge struct {
	Nonce   [32]byte    `msgpack:"nonce"`
	Issued  Time        `msgpack:"issued"`
	Expires Time        `msgpack:"expires"`
	Period  uint64      `msgpack:"period"`
	Epoch   uint64      `msgpack:"epoch"`
	Head    ktaa.Digest `msgpack:"head"` // the hash of ARC's event at Epoch
	Root    ktaa.Root   `msgpack:"acc_value"`
	Since   uint64      `msgpack:"since"` // as in that event's Change
}

// Digest returns what a proof binds of c. The proof takes Root by itself.
func (c Challenge) Digest() ktaa.Digest {
	n := digest.Number
	return digest.Of("challenge", c.Nonce[:], n(uint64(c.Issued)), n(uint64(c.Expires)), n(c.Period), n(c.Epoch), c.Head[:], n(c.Since))
}

// A Transcript is a login as LOG keeps it, with its proof stored apart.
type Transcript struct {
	Challenge Challenge     `msgpack:"challenge"`
	Tag       ktaa.Tag      `msgpack:"tag"`
	Trace     ktaa.TraceTag `msgpack:"trace_tag"`
	Message   string        `msgpack:"message"`
	Session   ktaa.Digest   `msgpack:"session"`
	Disclosed []Disclosure  `msgpack:"disclosed,omitempty"` // in the policy's order
	Proof     ktaa.Digest   `msgpack:"proof"`
}

// A Disclosure is an attribute in its canonical spelling; "" if it is absent.
type Disclosure struct {
	Name  string `msgpack:"name"`
	Value string `msgpack:"value"`
}

// Login returns the part of t that a prover takes as input.
func (t Transcript) Login() ktaa.Login {
	return ktaa.Login{Challenge: t.Challenge.Digest(), Root: t.Challenge.Root, Message: t.Message, Session: t.Session}
}

// SameUse reports whether two transcripts of one domain have the same c.
func (t Transcript) SameUse(u Transcript) bool {
	return t.Message == u.Message && t.Session == u.Session
}

// TagID returns the short name of a tag, which its subjects carry.
func TagID(t ktaa.Tag) ktaa.Digest { return digest.Of("tag", t[:]) }

// TranscriptOf returns the Transcript in an accepted or doubled login.
func TranscriptOf(p Payload) (Transcript, bool) {
	switch p := p.(type) {
	case AuthenticationAccepted:
		return Transcript(p), true
	case DoubleTagDetected:
		return Transcript(p), true
	}
	return Transcript{}, false
}
