package ktaa

import (
	"fmt"
	"io"
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/accumulator"
	"github.com/ktaa/ktaa/crypto/internal/signature"
	"github.com/ktaa/ktaa/crypto/internal/xof"
)

// A ManagerKey is gsk, the trapdoor with which a group's manager signs credentials.
type ManagerKey struct {
	secret hidden[signature.SecretKey]
	group  *GroupKey
}

// A GroupKey is gpk: the manager's public key, with the group's schema and capacity.
type GroupKey struct {
	schema   Schema
	access   accumulator.Params
	verifier *signature.Group
	encoded  []byte
	digest   Digest
}

// GMSetup makes a group with room for capacity - 1 members. The capacity is a
// power of two from MinCapacity to MaxCapacity.
func GMSetup(rand io.Reader, schema Schema, capacity int) (*ManagerKey, error) {
	if err := schema.Validate(); err != nil {
		return nil, err
	}
	access, err := accumulator.KeyGen(capacity)
	if err != nil {
		return nil, err
	}
	secret, err := signature.KeyGen(rand)
	if err != nil {
		return nil, err
	}
	group, err := newGroupKey(slices.Clone(schema), access, secret.Public())
	if err != nil {
		return nil, err
	}
	return &ManagerKey{hide(secret), group}, nil
}

func newGroupKey(schema Schema, access accumulator.Params, key *signature.PublicKey) (*GroupKey, error) {
	encoded, err := appendBinary(appendTerms(groupKeyFormat.header(), schema, access), key)
	if err != nil {
		return nil, err
	}
	digest := xof.Sum("ktaa/1/group", encoded)
	return &GroupKey{schema, access, key.ForGroup(digest), encoded, digest}, nil
}

// appendTerms encodes what a manager chooses for a group.
func appendTerms(dst []byte, schema Schema, access accumulator.Params) []byte {
	return appendSchema(appendUint32(dst, access.Capacity()), schema)
}

func (r *reader) terms() (Schema, accumulator.Params) {
	access, err := accumulator.KeyGen(int(r.uint32()))
	r.check(err)
	return r.schema(), access
}

// Public returns gpk.
func (m *ManagerKey) Public() *GroupKey { return m.group }

// MarshalBinary encodes the secret.
func (m *ManagerKey) MarshalBinary() ([]byte, error) {
	if m.secret.get() == nil {
		return nil, managerKeyFormat.errUnset()
	}
	return appendBinary(appendTerms(managerKeyFormat.header(), m.group.schema, m.group.access), m.secret.get())
}

// UnmarshalBinary accepts only what MarshalBinary gives.
func (m *ManagerKey) UnmarshalBinary(data []byte) error {
	return decode(m, managerKeyFormat, data, func(r *reader) (key ManagerKey) {
		schema, access := r.terms()
		secret := new(signature.SecretKey)
		if r.binary(secret, signature.SecretKeySize) {
			key = ManagerKey{hide(secret), r.groupKey(schema, access, secret.Public())}
		}
		return key
	})
}

// Format hides the key.
func (ManagerKey) Format(f fmt.State, _ rune) { redact(f, "ManagerKey") }

// Digest identifies the group: it covers the key, the schema and the capacity.
func (g *GroupKey) Digest() Digest { return g.digest }

// Schema returns a copy of the attributes that the group's credentials carry.
func (g *GroupKey) Schema() Schema { return slices.Clone(g.schema) }

// Capacity returns one more than the highest slot.
func (g *GroupKey) Capacity() int { return g.access.Capacity() }

// MarshalBinary encodes g.
func (g *GroupKey) MarshalBinary() ([]byte, error) {
	if g.verifier == nil {
		return nil, groupKeyFormat.errUnset()
	}
	return slices.Clone(g.encoded), nil
}

// UnmarshalBinary accepts only what MarshalBinary gives.
func (g *GroupKey) UnmarshalBinary(data []byte) error {
	var group *GroupKey
	err := decode(&group, groupKeyFormat, data, func(r *reader) *GroupKey {
		schema, access := r.terms()
		key := new(signature.PublicKey)
		if !r.binary(key, signature.PublicKeySize) {
			return nil
		}
		return r.groupKey(schema, access, key)
	})
	if err == nil {
		*g = *group
	}
	return err
}

func (r *reader) groupKey(schema Schema, access accumulator.Params, key *signature.PublicKey) *GroupKey {
	group, err := newGroupKey(schema, access, key)
	r.check(err)
	return group
}
