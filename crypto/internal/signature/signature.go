// Package signature is the signature with efficient protocols of Jeudy, Roux-Langlois and Sanders,
// over modules, with oblivious issuance.
//
// A signature on m is a tag τ and a short v with [A | τ·G - B | A3]·v = u + D·m, where A = [I | A']
// and B = A·R for the secret ternary R. The member hides the start of m in Commit, the manager adds
// the rest in Sign, and the member takes the commitment's randomness out in Unblind.
//
// The encodings have fixed sizes and no version: the formats that contain them carry one.
package signature

import (
	"errors"
	"fmt"

	"github.com/ktaa/ktaa/crypto/internal/ring"
)

// Dimensions, in ring elements.
const (
	Rows       = 3
	V1Len      = 2 * Rows
	V2Len      = GadgetLen * Rows
	V3Len      = 4
	MessageLen = 12
)

// Row i of G·v2 is the sum of GadgetBase^j · v2[GadgetLen·i + j].
const (
	GadgetBase = 216
	GadgetLen  = 4
)

const (
	// V1Bits bounds v1 to [-2^18, 2^18).
	V1Bits = 19
	// V2Bits bounds v2 and v3 to [-2^11, 2^11).
	V2Bits = 12
	// MaxTau is the greatest tag. The least is 1, since the trapdoor vanishes at 0.
	MaxTau = 1<<24 - 1
	// HiddenBits is the length of the start of the message, which the signer does not see.
	HiddenBits = 256 * 7

	v1Bound = 1 << (V1Bits - 1)
	v2Bound = 1 << (V2Bits - 1)
)

// ErrInvalid is wrapped by every refusal of a signature.
var ErrInvalid = errors.New("invalid signature")

var (
	errTau      = fmt.Errorf("%w: its tag is not between 1 and %d", ErrInvalid, MaxTau)
	errLong     = fmt.Errorf("%w: its vector is too long", ErrInvalid)
	errEquation = fmt.Errorf("%w: it is not for this message and group", ErrInvalid)
)

// A Message is packed from each byte's low bit up. Bit i is coefficient i mod N of element i / N.
type Message [MessageLen * ring.N / 8]byte

// A Signature is (τ, v1, v2, v3).
type Signature struct {
	Tau uint32
	V1  [V1Len]Short
	V2  [V2Len]Short
	V3  [V3Len]Short
}

// Verify checks that s is the group's signature on m.
func (g *Group) Verify(m *Message, s *Signature) error {
	if !validTau(s.Tau) {
		return errTau
	}
	if !s.inRange(0) {
		return errLong
	}
	residue := syndrome(*g.U())
	g.addMessage(&residue, m)
	residue.sub(g.key.image(s))
	if !residue.isZero() {
		return errEquation
	}
	return nil
}

func validTau(tau uint32) bool { return tau-1 < MaxTau }

// inRange reports whether v is within its bounds, with v1 at least margin inside its own.
func (s *Signature) inRange(margin int64) bool {
	return outside(s.V1[:], margin-v1Bound, v1Bound-1-margin)|
		outside(s.V2[:], -v2Bound, v2Bound-1)|
		outside(s.V3[:], -v2Bound, v2Bound-1) == 0
}

// Format keeps a member's signature out of logs.
func (Signature) Format(f fmt.State, _ rune) { fmt.Fprint(f, "Signature(redacted)") }
