package events

import (
	"fmt"

	"github.com/ktaa/ktaa/internal/codec"
)

// Losses is the subject of LossAccepted. No group can have the name in it.
const Losses Subject = "ktaa.list.-.losses"

// LossAccepted says that an operator chose to go on without some records. The
// bus's key signs it.
type LossAccepted struct {
	Gaps []Gap `msgpack:"gaps"`
}

// Type implements Payload.
func (LossAccepted) Type() string { return "LossAccepted" }

func init() { register[LossAccepted]() }

// A Gap is Count lost records of a stream, among the sequence numbers from First
// to Last. For PROOFS, those are of the logins in LOG whose proofs are lost.
type Gap struct {
	Stream string `msgpack:"stream" json:"stream"`
	First  uint64 `msgpack:"first" json:"first"`
	Last   uint64 `msgpack:"last" json:"last"`
	Count  uint64 `msgpack:"count" json:"count"`
	// Owner is the group or provider of them all, or "" if they may be anyone's.
	Owner Name `msgpack:"owner" json:"owner"`
}

func (g Gap) String() string {
	text := fmt.Sprintf("%s #%d", g.Stream, g.First)
	if g.Stream == "PROOFS" {
		text = fmt.Sprintf("PROOFS for LOG #%d", g.First)
	}
	if g.Last != g.First {
		text += fmt.Sprintf(" to #%d (%d records)", g.Last, g.Count)
	}
	if g.Owner != "" {
		text += " of " + string(g.Owner)
	}
	return text
}

// Unplaced returns the record that data, such as a receipt, says it was signed
// for. Its Seq is zero, and nothing is checked. The error matches ErrForged.
func Unplaced(data []byte) (Record, error) {
	var b body
	env, err := codec.Decode[envelope](data)
	if err == nil {
		b, err = codec.Decode[body](env.Body)
	}
	if err != nil {
		return Record{}, fmt.Errorf("%w: %w", ErrForged, err)
	}
	return Record{Subject: b.Subject, Data: data}, nil
}
