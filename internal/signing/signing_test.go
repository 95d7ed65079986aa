package signing

import (
	"testing"

	"github.com/cloudflare/circl/sign/mldsa/mldsa65"

	"github.com/ktaa/ktaa/internal/testkit/printtest"
)

func TestNoVerbReachesAKey(t *testing.T) {
	key := NewSeed().Key()
	key.public = nil // long to print
	printtest.Check(t, key, func() {
		seed, private := key.secret()
		*seed, *private = Seed{}, mldsa65.PrivateKey{}
	})
}
