package ktaa

import (
	"fmt"
	"iter"
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/accumulator"
	"github.com/ktaa/ktaa/crypto/internal/parallel"
	"github.com/ktaa/ktaa/crypto/internal/ring"
	"github.com/ktaa/ktaa/crypto/internal/signature"
	"github.com/ktaa/ktaa/crypto/internal/statement"
	"github.com/ktaa/ktaa/crypto/internal/wprf"
)

// A Credential is all that a member needs to log in: its key, its slot (mpk), and
// its attributes with the manager's signature (msk).
type Credential struct{ secret hidden[credential] }

type credential struct {
	group     Digest
	key       *wprf.Key
	attrs     []Value
	signature *signature.Signature
}

// Slot returns the member's slot.
func (c *Credential) Slot() Slot { return Slot(c.secret.get().signature.Tau) }

// Key returns the member's public key.
func (c *Credential) Key() UserPublicKey { return UserPublicKey(wprf.PublicKey(c.secret.get().key)) }

// UserKey returns the member's secret key, to join with again under another slot.
func (c *Credential) UserKey() *UserKey { return &UserKey{hide(c.secret.get().key)} }

// Attributes returns a copy of the member's values, in the schema's order.
func (c *Credential) Attributes() []Value { return slices.Clone(c.secret.get().attrs) }

func (c *Credential) message() *signature.Message {
	return statement.Message(wprf.PublicKey(c.secret.get().key), signedValues(c.secret.get().attrs))
}

// Meets reports whether c can log in at p, if granted. Ask before spending a ticket.
// It returns ErrPolicy for another group's credential or a predicate that does not
// hold, and ErrInvalid for a damaged credential. An absent value can be disclosed.
// It knows no date, so it passes over predicates with "today".
func (c *Credential) Meets(p *Provider) error { return c.meets(p, 0, false) }

// MeetsOn is Meets for a login on that day.
func (c *Credential) MeetsOn(p *Provider, day Day) error { return c.meets(p, day, true) }

func (c *Credential) meets(p *Provider, day Day, dated bool) error {
	if c.secret.get().group != p.group.digest {
		return fmt.Errorf("%w: it is for another group", ErrPolicy)
	}
	if err := p.group.admits(c.Slot(), c.secret.get().attrs); err != nil {
		return invalid("credential", err)
	}
	if err := p.group.verifier.Verify(c.message(), c.secret.get().signature); err != nil {
		return invalid("credential", err)
	}
	attrs := signedValues(c.secret.get().attrs)
	for _, required := range p.require {
		if (dated || required.offset == nil) && !required.on(day).Holds(attrs) {
			return fmt.Errorf("%w: it requires %q", ErrPolicy, required.text)
		}
	}
	return nil
}

// Tag returns the tag that Prove gives for a ticket of d.
func (c *Credential) Tag(d *Domain, ticket int) Tag {
	tag, _ := wprf.Eval(c.secret.get().key, accumulator.SecretBase(d.id, ticket).NTT())
	return Tag(tag)
}

// Tags returns the tag of each of the member's k tickets in d, computed on all
// cores. They link the member's logins, so they are secret.
func (c *Credential) Tags(d *Domain) []Tag {
	tags := make([]Tag, d.provider.k)
	parallel.Share(len(tags), func(tickets iter.Seq[int]) {
		prf, base := wprf.NewEvaluator(c.secret.get().key), new(ring.NTT)
		for j := range tickets {
			ring.Forward(base, accumulator.Base(d.id, j))
			tag, _ := prf.Eval(base)
			tags[j] = Tag(tag)
		}
	})
	return tags
}

// MarshalBinary encodes the secret.
func (c *Credential) MarshalBinary() ([]byte, error) {
	s := c.secret.get()
	if s == nil {
		return nil, credentialFormat.errUnset()
	}
	data := s.key.Append(append(credentialFormat.header(), s.group[:]...))
	return appendBinary(appendValues(data, s.attrs), s.signature)
}

// UnmarshalBinary accepts only what MarshalBinary gives. Meets checks the signature.
func (c *Credential) UnmarshalBinary(data []byte) error {
	return decode(c, credentialFormat, data, func(r *reader) Credential {
		secret := &credential{r.digest(), r.key(), r.values(), new(signature.Signature)}
		r.binary(secret.signature, signature.SignatureSize)
		return Credential{hide(secret)}
	})
}

// Format hides the credential.
func (Credential) Format(f fmt.State, _ rune) { redact(f, "Credential") }
