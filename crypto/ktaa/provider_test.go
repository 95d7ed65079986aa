package ktaa

import (
	"bytes"
	"reflect"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/accumulator"
	"github.com/ktaa/ktaa/crypto/internal/statement"
)

func TestAPSetupNamesTheCause(t *testing.T) {
	g := theWorld().manager.Public()
	for cause, p := range map[string]Policy{
		"k is 0":                {},
		"k is 65537":            {K: MaxK + 1},
		"not a proof system":    {K: 1, Proof: "groth16"},
		`no attribute "height"`: {K: 1, Disclose: []string{"height"}},
		"discloses age twice":   {K: 1, Disclose: []string{"age", "AGE"}},
		`predicate "age>"`:      {K: 1, Require: []string{"age>"}},
		"33 predicates":         {K: 1, Require: slices.Repeat([]string{"age>1"}, MaxPredicates+1)},
	} {
		_, err := APSetup(g, testAPK, p)
		wantError(t, cause, err, nil, cause)
	}
	_, err := APSetup(g, nil, Policy{K: 1})
	wantError(t, "no key", err, nil, "no public key")
}

// The limits are spelled out for the documentation's sake.
func TestLimitsAreThoseOfTheLayersBelow(t *testing.T) {
	got := []int{MaxAttributes, MaxChoices, MaxPredicates, MaxK, MinCapacity, MaxCapacity, BlockSlots}
	want := []int{
		statement.Slots, statement.MaxChoices, statement.MaxPredicates, statement.MaxK,
		accumulator.MinCapacity, accumulator.MaxCapacity, accumulator.BlockSlots,
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestLargestPolicyHasAStatement(t *testing.T) {
	w := theWorld()
	largest := w.provider(Policy{
		K:        MaxK,
		Disclose: []string{"age", "born", "country", "zip"},
		Require:  slices.Repeat([]string{"zip in " + choices(MaxChoices), "age<5"}, MaxPredicates/2),
	})
	if small := w.domain.provider; largest.MaxProofSize() <= small.MaxProofSize() {
		t.Errorf("the largest proof has %d bytes, and a small one %d", largest.MaxProofSize(), small.MaxProofSize())
	}
}

// otherDomains returns domains that differ from the world's in one thing each.
func otherDomains(w *world) map[string]*Domain {
	with := func(change func(*Policy)) *Domain {
		p := w.policy
		change(&p)
		return w.provider(p).Domain(7)
	}
	in := func(seed string, schema Schema, capacity int) *Domain {
		return must(APSetup(must(GMSetup(seeded(seed), schema, capacity)).Public(), testAPK, w.policy)).Domain(7)
	}
	capacity := w.manager.group.Capacity()
	return map[string]*Domain{
		"period":           w.domain.provider.Domain(8),
		"period, high bit": w.domain.provider.Domain(7 + 1<<63),
		"provider key":     must(APSetup(w.manager.Public(), []byte("apK"), w.policy)).Domain(7),
		"manager key":      in("other", testSchema, capacity),
		"capacity":         in("world", testSchema, 2*capacity),
		"schema":           in("world", append(slices.Clone(testSchema), Attribute{"more", Text}), capacity),
		"k":                with(func(p *Policy) { p.K = 4 }),
		"disclosures":      with(func(p *Policy) { p.Disclose = []string{"country", "zip"} }),
		"predicate":        with(func(p *Policy) { p.Require = []string{"age>=17"} }),
		"no predicate":     with(func(p *Policy) { p.Require = nil }),
		"proof system":     with(func(p *Policy) { p.Proof = Lattice }),
		"terms":            with(func(p *Policy) { p.Terms[31] = 1 }),
	}
}

func TestDomainsDiffer(t *testing.T) {
	w := theWorld()
	domains := otherDomains(w)
	domains["original"] = w.domain
	ids, tags := map[Digest]string{}, map[Tag]string{}
	for name, d := range domains {
		if other, seen := ids[d.id]; seen {
			t.Errorf("%s and %s share a domain", name, other)
		}
		ids[d.id] = name
		for _, tag := range w.alice.Tags(d) {
			if other, seen := tags[tag]; seen {
				t.Errorf("%s and %s share a tag", name, other)
			}
			tags[tag] = name
		}
	}
	respelled := Policy{K: 3, Disclose: []string{"ZIP", "country"}, Require: []string{"Age >= 018"}, Proof: Ligero}
	if w.provider(respelled).DomainID(7) != w.domain.id {
		t.Error("another spelling of one policy gives fresh tickets")
	}
}

func TestDomainCache(t *testing.T) {
	w := theWorld()
	p, cache := w.domain.provider, must(w.domain.MarshalBinary())
	if d, err := p.LoadDomain(7, cache); err != nil || !reflect.DeepEqual(d, w.domain) {
		t.Fatalf("the domain does not come back: %v", err)
	}
	_, err := p.LoadDomain(8, cache)
	wantError(t, "another period", err, ErrInvalid, "another provider or period")
	_, err = p.LoadDomain(7, append(slices.Clone(cache), 0))
	wantError(t, "long", err, ErrInvalid, "follow its end")
	for i := range cache {
		damaged := slices.Clone(cache)
		damaged[i] ^= 1 << (i % 8)
		for _, bad := range [][]byte{damaged, cache[:i]} {
			if _, err := p.LoadDomain(7, bad); err == nil {
				t.Fatalf("damage at byte %d goes unseen", i)
			}
		}
	}
	_, err = w.domain.ForVerifier().MarshalBinary()
	wantError(t, "a verifier's", err, nil, "no tag-base tree")
}

func FuzzLoadDomain(f *testing.F) {
	d := theWorld().domain
	f.Add(must(d.MarshalBinary()))
	f.Fuzz(func(t *testing.T, cache []byte) {
		if got, err := d.provider.LoadDomain(7, cache); err == nil && !bytes.Equal(must(got.MarshalBinary()), cache) {
			t.Error("a domain has two encodings")
		}
	})
}

func TestParameters(t *testing.T) {
	set := Parameters()
	g := must(GMSetup(seeded("parameters"), nil, set.Capacity)).Public()
	if len(set.Systems) != len(systems) {
		t.Errorf("it describes %d proof systems of %d", len(set.Systems), len(systems))
	}
	for _, s := range set.Systems {
		if s.SoundnessLog2 > -128 || len(s.Soundness) == 0 {
			t.Errorf("%s: a false proof passes with 2^%.1f, from %v", s.Name, s.SoundnessLog2, s.Soundness)
		}
		if want := must(APSetup(g, testAPK, Policy{K: set.K, Proof: s.Name})).MaxProofSize(); s.MaxProofSize != want {
			t.Errorf("%s: a proof has up to %d bytes, and a real provider's %d", s.Name, s.MaxProofSize, want)
		}
	}
}
