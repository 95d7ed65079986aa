package ktaa

import (
	"fmt"
	"io"

	"github.com/ktaa/ktaa/crypto/internal/wprf"
)

// A UserKey is usk, the secret from which a member's public key and tags come.
type UserKey struct{ key hidden[wprf.Key] }

// UserSetup draws a user's key.
func UserSetup(rand io.Reader) (*UserKey, error) {
	key, err := wprf.KeyGen(rand)
	if err != nil {
		return nil, err
	}
	return &UserKey{hide(key)}, nil
}

// Public returns upk.
func (u *UserKey) Public() UserPublicKey { return UserPublicKey(wprf.PublicKey(u.key.get())) }

// MarshalBinary encodes the secret.
func (u *UserKey) MarshalBinary() ([]byte, error) {
	if u.key.get() == nil {
		return nil, userKeyFormat.errUnset()
	}
	return u.key.get().Append(userKeyFormat.header()), nil
}

// UnmarshalBinary accepts only what MarshalBinary gives.
func (u *UserKey) UnmarshalBinary(data []byte) error {
	return decode(u, userKeyFormat, data, func(r *reader) UserKey { return UserKey{hide(r.key())} })
}

// Format hides the key.
func (UserKey) Format(f fmt.State, _ rune) { redact(f, "UserKey") }

func (r *reader) key() *wprf.Key {
	key, err := wprf.ParseKey(r.take(wprf.KeySize))
	r.check(err)
	return key
}
