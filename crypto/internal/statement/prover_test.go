package statement

import (
	"flag"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/compact"
	"github.com/ktaa/ktaa/crypto/internal/ligero"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/yaz"
)

var everyLatticeCase = flag.Bool("lattice", false, "run every case on the lattice argument too; give -timeout 0")

// A trial is a claim, and whether a verifier should accept it.
type trial struct {
	name   string
	claim  func() claim
	accept bool
}

func allTrials() []trial {
	var trials []trial
	for name, c := range honestClaims() {
		trials = append(trials, trial{"honest: " + name, func() claim { return c }, true})
	}
	for name, c := range digit127Claims() {
		trials = append(trials, trial{"a digit 127 in " + name, func() claim { return c }, false})
	}
	for _, c := range allCheats() {
		trials = append(trials, trial{c.name, c.claim, false})
	}
	return trials
}

// run gives the real prover the witness, true or not, and its proof to the real verifier.
func (tr trial) run(t *testing.T, system proof.System) {
	t.Parallel()
	c := tr.claim()
	proved, x := c.solve()
	sent, err := system.Prove(seeded(tr.name), proved, x)
	if err != nil {
		t.Fatalf("the prover must not be what stops a cheat: %v", err)
	}
	st, err := c.statement()
	if err == nil {
		err = system.Verify(st, sent)
	}
	if (err == nil) != tr.accept {
		t.Errorf("the verifier says %v; want accepted = %v", err, tr.accept)
	}
}

func TestDishonestProver(t *testing.T) {
	trials := allTrials()
	for _, system := range []struct {
		name string
		proof.System
		usually []string // the trials to run without -lattice, or nil for all
	}{
		{"compact", compact.System{}, nil},
		{"ligero", ligero.System{}, nil},
		// One cheat breaks a linear constraint, and one a quadratic constraint.
		{"lattice", yaz.System{}, []string{"honest: join", "one member's signature with another's slot", "revoked, after every update and its own"}},
	} {
		ran := 0
		for _, tr := range trials {
			if system.usually == nil || *everyLatticeCase || slices.Contains(system.usually, tr.name) {
				ran++
				t.Run(system.name+"/"+tr.name, func(t *testing.T) { tr.run(t, system) })
			}
		}
		if ran < len(system.usually) {
			t.Errorf("%s: only %d of %q exist", system.name, ran, system.usually)
		}
	}
}

// TestLoginProofFits holds the statement to the size that a proof may have.
func TestLoginProofFits(t *testing.T) {
	s, x := standard().attempt().solve()
	for system, limit := range map[proof.System]int{compact.System{}: 86_000, ligero.System{}: 315_000} {
		if sent, most := must(system.Prove(seeded("size"), s, x)), system.MaxSize(s.Shape()); len(sent) > most || most > limit {
			t.Errorf("%T: the proof has %d bytes, and the longest %d", system, len(sent), most)
		}
	}
}
