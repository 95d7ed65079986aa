// Package bench times real logins in one process, with no bus.
package bench

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/internal/fault"
)

const maxLogins = 100_000

// Config says what to measure.
type Config struct {
	K, Capacity int
	Proof       ktaa.ProofSystem
	Predicates  int // comparisons on an integer attribute
	Logins      int
}

// A Result has medians. Prove includes the witness and the statement, and
// Verify the statement.
type Result struct {
	ProofBytes    int
	Prove, Verify time.Duration
	Tree          time.Duration // of the tag bases, built once
	Memory        uint64        // all that the Go runtime has mapped
}

// Run makes and verifies c.Logins proofs.
func Run(ctx context.Context, c Config) (r Result, err error) {
	if c.Logins < 1 || c.Logins > maxLogins || c.Predicates < 0 || c.Predicates > ktaa.MaxPredicates {
		return r, fault.Input("time from 1 to %d logins, with up to %d predicates", maxLogins, ktaa.MaxPredicates)
	}
	m, err := newMember(c)
	if err != nil {
		return r, err
	}
	start := time.Now()
	domain := m.provider.Domain(0)
	r.Tree = time.Since(start)

	var sizes []int
	var proving, verifying []time.Duration
	for i := 0; i < c.Logins && ctx.Err() == nil; i++ {
		login := ktaa.Login{Root: m.root}
		rand.Read(login.Challenge[:])
		rand.Read(login.Session[:])
		start := time.Now()
		t, err := m.credential.Prove(rand.Reader, domain, m.witness, i%c.K, login)
		if err != nil {
			return r, err
		}
		proved := time.Now()
		if err := domain.Verify(t); err != nil {
			return r, err
		}
		sizes, proving, verifying = append(sizes, len(t.Proof)), append(proving, proved.Sub(start)), append(verifying, time.Since(proved))
	}
	if err := ctx.Err(); err != nil {
		return r, err
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	r.ProofBytes, r.Prove, r.Verify, r.Memory = median(sizes), median(proving), median(verifying), stats.Sys
	return r, nil
}

func median[T cmp.Ordered](values []T) T {
	slices.Sort(values)
	return values[len(values)/2]
}

// A member has joined and been granted.
type member struct {
	provider   *ktaa.Provider
	credential *ktaa.Credential
	witness    *ktaa.Witness
	root       ktaa.Root
}

func newMember(c Config) (m member, err error) {
	manager, err := ktaa.GMSetup(rand.Reader, ktaa.Schema{{Name: "age", Kind: ktaa.Integer}}, c.Capacity)
	if err != nil {
		return m, fault.Input("%w", err)
	}
	policy := ktaa.Policy{K: c.K, Proof: c.Proof}
	for i := range c.Predicates {
		policy.Require = append(policy.Require, fmt.Sprint("age>=", i))
	}
	if m.provider, err = ktaa.APSetup(manager.Public(), []byte("bench"), policy); err != nil {
		return m, fault.Input("%w", err)
	}
	key, err := ktaa.UserSetup(rand.Reader)
	if err != nil {
		return m, err
	}
	age, err := ktaa.ParseValue(ktaa.Integer, "40")
	if err != nil {
		return m, err
	}
	if m.credential, err = ktaa.Join(rand.Reader, manager, new(ktaa.List), "member", key, []ktaa.Value{age}); err != nil {
		return m, err
	}
	nobody, err := ktaa.NewBitmap(c.Capacity)
	if err != nil {
		return m, err
	}
	set := ktaa.NewAccessSet(nobody)
	update, err := ktaa.GrantingAccess(set, m.credential.Slot())
	if err != nil {
		return m, err
	}
	if err := set.Apply(update); err != nil {
		return m, err
	}
	m.root = set.Root()
	m.witness, err = set.Witness(m.credential.Slot())
	return m, err
}
