package ktaa

import (
	"fmt"
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/signature"
	"github.com/ktaa/ktaa/crypto/internal/wprf"
)

// A JoinRequest is a user's public key, a commitment to it, and a proof of both.
type JoinRequest struct {
	key        UserPublicKey
	commitment *signature.Commitment
	proof      []byte
}

// MarshalBinary encodes r.
func (r *JoinRequest) MarshalBinary() ([]byte, error) {
	if r.commitment == nil {
		return nil, joinRequestFormat.errUnset()
	}
	data, err := appendBinary(append(joinRequestFormat.header(), r.key[:]...), r.commitment)
	if err != nil {
		return nil, err
	}
	return appendSized(data, r.proof), nil
}

// UnmarshalBinary accepts only what MarshalBinary gives. VerifyJoin checks the proof.
func (r *JoinRequest) UnmarshalBinary(data []byte) error {
	return decode(r, joinRequestFormat, data, func(in *reader) JoinRequest {
		request := JoinRequest{commitment: new(signature.Commitment)}
		in.binary(&request.key, len(request.key))
		in.binary(request.commitment, signature.CommitmentSize)
		request.proof = slices.Clone(in.sized())
		return request
	})
}

// A JoinSecret is what a user keeps between its request and the answer. It holds the user's key.
type JoinSecret struct {
	group   Digest
	key     hidden[wprf.Key]
	opening hidden[signature.Opening]
}

// MarshalBinary encodes the secret.
func (s *JoinSecret) MarshalBinary() ([]byte, error) {
	if s.key.get() == nil {
		return nil, joinSecretFormat.errUnset()
	}
	return appendBinary(s.key.get().Append(append(joinSecretFormat.header(), s.group[:]...)), s.opening.get())
}

// UnmarshalBinary accepts only what MarshalBinary gives.
func (s *JoinSecret) UnmarshalBinary(data []byte) error {
	return decode(s, joinSecretFormat, data, func(r *reader) JoinSecret {
		secret := JoinSecret{r.digest(), hide(r.key()), hide(new(signature.Opening))}
		r.binary(secret.opening.get(), signature.OpeningSize)
		return secret
	})
}

// Format hides the secret.
func (JoinSecret) Format(f fmt.State, _ rune) { redact(f, "JoinSecret") }

// A JoinAnswer is a member's slot and attributes, with the manager's signature.
// The attributes are in the clear, so it travels sealed.
type JoinAnswer struct{ secret hidden[joinAnswer] }

type joinAnswer struct {
	attrs   []Value
	blinded *signature.Signature
}

// MarshalBinary encodes a.
func (a *JoinAnswer) MarshalBinary() ([]byte, error) {
	s := a.secret.get()
	if s == nil {
		return nil, joinAnswerFormat.errUnset()
	}
	return appendBinary(appendValues(joinAnswerFormat.header(), s.attrs), s.blinded)
}

// UnmarshalBinary accepts only what MarshalBinary gives. JoinSecret.Finish checks the signature.
func (a *JoinAnswer) UnmarshalBinary(data []byte) error {
	return decode(a, joinAnswerFormat, data, func(r *reader) JoinAnswer {
		answer := &joinAnswer{r.values(), new(signature.Signature)}
		r.binary(answer.blinded, signature.SignatureSize)
		return JoinAnswer{hide(answer)}
	})
}

// Format hides the answer.
func (JoinAnswer) Format(f fmt.State, _ rune) { redact(f, "JoinAnswer") }
