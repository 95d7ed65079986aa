package statement

import (
	"github.com/ktaa/ktaa/crypto/internal/gf"
	"github.com/ktaa/ktaa/crypto/internal/ring"
	"github.com/ktaa/ktaa/crypto/internal/signature"
	"github.com/ktaa/ktaa/crypto/internal/wprf"
)

func joinFamilyCheats() []cheat {
	// steal asks to join under the public key of another member.
	steal := func(a *joinAttempt) { a.secret.Key = newKey("thief") }
	// smuggle commits to an attribute, which the manager would sign unseen.
	smuggle := func(a *joinAttempt) {
		for i, shift := range timesD(messageCells(Message(gf.Element{}, &Attributes{slotAge: integer(30)}))) {
			a.public.Commitment[i].Add(&a.public.Commitment[i], shift.Poly())
		}
	}
	return []cheat{
		joinCheat("a key that is not ternary", "bit: k/bits", func(a *joinAttempt) {
			a.secret.Key, a.forced["k/bits"] = longKey()
			a.public.Key = wprf.PublicKey(a.secret.Key)
			a.commitTo(a.public.Key)
		}),
		joinCheat("another's y", "y", steal),
		joinCheat("another's y, with any quotient", "bit: y/quotient/bits", func(a *joinAttempt) {
			steal(a)
			a.absorb("y/quotient/bits", gf.Degree)
		}),
		joinCheat("another's y, from any bits", "a·k", func(a *joinAttempt) {
			steal(a)
			a.borrow(newJoinAttempt(), "a·k")
		}),
		joinCheat("another's y, with any rounding error", "bit: a·k/bits", func(a *joinAttempt) {
			steal(a)
			a.borrow(newJoinAttempt(), "a·k")
			a.absorb("a·k/bits", gf.Degree)
		}),
		joinCheat("a commitment to an unlisted y", "commitment", func(a *joinAttempt) {
			a.commitTo(wprf.PublicKey(newKey("unlisted")))
		}),
		joinCheat("a commitment with an attribute", "commitment", smuggle),
		joinCheat("a commitment with an attribute, and a long r", "bit: r/bits", func(a *joinAttempt) {
			smuggle(a)
			a.absorb("r/bits", signature.Rows*ring.N)
		}),
	}
}
