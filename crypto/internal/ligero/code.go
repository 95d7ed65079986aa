package ligero

import (
	"math/bits"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/commitment"
	"github.com/ktaa/ktaa/crypto/internal/field"
)

// A code is the Reed-Solomon code for one K, with the subgroups on which rows
// and responses are given.
type code struct {
	*commitment.Code
	k int
	// The subgroup of order 2K is H followed by beyond.
	h, beyond, double *field.Domain
}

var codes = func() (codes [maxLogK + 1]func() *code) {
	for logK := minLogK; logK <= maxLogK; logK++ {
		codes[logK] = sync.OnceValue(func() *code { return newCode(1 << logK) })
	}
	return codes
}()

func (l layout) code() *code { return codes[bits.TrailingZeros(uint(l.k))]() }

func newCode(k int) *code {
	return &code{
		Code:   commitment.NewCode(k, Blowup),
		k:      k,
		h:      field.NewDomain(k, field.One()),
		beyond: field.NewDomain(k, field.Root(2*k)),
		double: field.NewDomain(2*k, field.One()),
	}
}

// interpolate takes values on the subgroup of order K or 2K to coefficients.
func (c *code) interpolate(dst, values field.Vector) {
	if len(values) == c.k {
		c.h.Interpolate(dst, values)
	} else {
		c.double.Interpolate(dst, values)
	}
}
