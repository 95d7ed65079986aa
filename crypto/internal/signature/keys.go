package signature

import (
	"fmt"
	"io"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/gauss"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

// A PublicKey is B = A·R.
type PublicKey struct {
	B [Rows][V2Len]ring.NTT
}

// A SecretKey is the trapdoor R. It is safe for concurrent use.
type SecretKey struct {
	r       *[V1Len][V2Len]Short
	rHat    *[V1Len][V2Len]ring.NTT
	public  *PublicKey
	sampler func() *sampler
}

// KeyGen draws a ternary R whose spectral norm is below MaxNorm.
func KeyGen(rand io.Reader) (*SecretKey, error) {
	s, err := gauss.New(rand)
	if err != nil {
		return nil, err
	}
	R := new([V1Len][V2Len]Short)
	for {
		for i := range R {
			for j := range R[i] {
				s.Ternary(R[i][j][:])
			}
		}
		if sk, ok := newSecretKey(R); ok {
			return sk, nil
		}
	}
}

// newSecretKey fails if the norm of R is too great for the sampler to hide it.
func newSecretKey(R *[V1Len][V2Len]Short) (sk *SecretKey, ok bool) {
	spectral := newSpectralTrapdoor(R)
	if !spectral.normBelow(MaxNorm) {
		return nil, false
	}
	sk = &SecretKey{
		r:       R,
		rHat:    new([V1Len][V2Len]ring.NTT),
		public:  new(PublicKey),
		sampler: sync.OnceValue(func() *sampler { return newSampler(spectral) }),
	}
	for i := range R {
		copy(sk.rHat[i][:], transform(R[i][:]))
	}
	column := make([]ring.NTT, V1Len)
	for j := range V2Len {
		for i := range column {
			column[i] = sk.rHat[i][j]
		}
		for i, entry := range timesA(column) {
			sk.public.B[i][j] = entry
		}
	}
	return sk, true
}

// Public returns the public key, which the caller must not change.
func (sk *SecretKey) Public() *PublicKey { return sk.public }

// Format keeps the key out of logs.
func (SecretKey) Format(f fmt.State, _ rune) { fmt.Fprint(f, "SecretKey(redacted)") }
