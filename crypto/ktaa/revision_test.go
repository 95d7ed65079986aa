package ktaa

import (
	"cmp"
	"crypto/rand"
	"slices"
	"testing"
	"time"
)

func TestARevisionKeepsItsTicketsAndBindsItsPolicy(t *testing.T) {
	w := theWorld()
	revise := func(p Policy) *Domain { return must(w.domain.provider.Revise(p)).Domain(7) }
	raised := revise(Policy{K: 4, Proof: Compact, Terms: Digest{1}})
	if !slices.Equal(w.alice.Tags(raised)[:3], w.alice.Tags(w.domain)) || w.alice.Tag(raised, 3) != w.alice.Tags(raised)[3] {
		t.Fatal("a higher k does not keep the tags")
	}
	prove := func(ticket int, message string) *Transcript {
		return must(w.alice.Prove(rand.Reader, raised, w.witness(w.alice), ticket, w.login(message)))
	}
	before, resumed, again := w.prove(w.alice, 1, "yes"), prove(1, "yes"), prove(1, "no")
	if resumed.Tag != before.Tag || resumed.Trace != before.Trace {
		t.Error("one use has two c under two revisions")
	}
	if y, err := w.domain.IdentifyAcross(before, raised, again); err != nil || y != w.alice.Key() {
		t.Errorf("a double across revisions: %v", err)
	}
	_, err := w.domain.IdentifyAcross(before, w.domain, again)
	wantError(t, "the second under the wrong policy", err, ErrInvalid, "login")
	_, err = raised.IdentifyAcross(before, raised, again)
	wantError(t, "the first under the wrong policy", err, ErrInvalid, "login")
	_, err = w.domain.IdentifyAcross(before, raised.provider.Domain(8), again)
	wantError(t, "another period", err, ErrInvalid, "domains differ")

	wantError(t, "other terms", revise(Policy{K: 4, Proof: Compact, Terms: Digest{2}}).Verify(resumed), ErrInvalid, "proof fails")
	// A tree for 3 is as large as one for 4.
	_, err = raised.provider.LoadDomain(7, must(revise(Policy{K: 3}).MarshalBinary()))
	wantError(t, "the cache of another k", err, ErrInvalid, "another k")
	must(raised.provider.LoadDomain(7, must(raised.MarshalBinary())))
}

func day(date string) Day { return DayOf(must(time.Parse(time.DateOnly, date))) }

func TestTodayCountsByTheCalendar(t *testing.T) {
	for _, c := range [][4]string{
		{"born >= Today", "born>=today", "2030-01-01", "2030-01-01"},
		{"born<=today - 018Y", "born<=today-18y", "2028-02-29", "2010-02-28"},
		{"born<today+1m", "born<today+1m", "2031-01-31", "2031-02-28"},
		{"born=today-1d", "born=today-1d", "1970-01-01", "1969-12-31"},
		{"born>today-0y", "born>today", "2030-01-01", "2030-01-01"},
		{"born>today-13m", "born>today-13m", "2030-01-15", "2028-12-15"},
	} {
		p := must(parsePredicate(testSchema, c[0]))
		if p.text != c[1] || p.on(day(c[2])).Values[0] != row("", c[3])[1].signed() {
			t.Errorf("%q is %q, or is not %s on %s", c[0], p.text, c[3], c[2])
		}
	}
	for _, bad := range []string{"born<today-18", "born<today-1w", "born<today+10000d", "born<todays", "born in today", "age>today", "born<today-1y-1d"} {
		if _, err := CanonicalPredicate(testSchema, bad); err == nil {
			t.Errorf("%q is taken", bad)
		}
	}
	if w := theWorld(); w.provider(Policy{K: 1, Require: []string{"country=today"}}).Dated() {
		t.Error("the text today is taken for a date")
	}
	if DayOf(time.Unix(-1, 0)) != -1 || DayOf(time.Unix(86399, 0).In(time.FixedZone("", 7200))) != 0 {
		t.Error("a day is not that of UTC")
	}
}

func TestAProofHoldsOnlyOnItsDay(t *testing.T) {
	w := theWorld()
	p := w.provider(Policy{K: 1, Proof: Compact, Require: []string{"born<=today-18y"}})
	d, l := p.Domain(0), w.login("")
	l.Day = day("2010-02-28") // alice was born on 1992-02-29
	wantError(t, "a day early", w.alice.MeetsOn(p, l.Day), ErrPolicy, "today-18y")
	wantError(t, "a day early, and proved anyway", d.Verify(force(w.alice, d, w.witness(w.alice), l)), ErrInvalid, "proof fails")
	l.Day++
	login := must(w.alice.Prove(rand.Reader, d, w.witness(w.alice), 0, l))
	if err := cmp.Or(d.Verify(login), w.alice.Meets(p)); err != nil || len(login.Proof) > p.MaxProofSize() {
		t.Fatal(err)
	}
	login.Day++
	wantError(t, "another day", d.Verify(login), ErrInvalid, "proof fails")
}
