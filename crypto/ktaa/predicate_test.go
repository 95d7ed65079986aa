package ktaa

import (
	"crypto/rand"
	"errors"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func choices(n int) string {
	numbers := make([]string, n)
	for i := range numbers {
		numbers[i] = strconv.Itoa(i)
	}
	return strings.Join(numbers, ",")
}

var spellings = map[string]string{
	" AGE >= +018 ":             "age>=18",
	"age<-5":                    "age<-5",
	`age="0"`:                   "age=0",
	"age in -1, 1,01":           "age in -1,1",
	"born <= 2008-01-01":        "born<=2008-01-01",
	"born>1969-12-31":           "born>1969-12-31",
	"zip=007":                   "zip=007",
	"country = New Zealand":     "country=New Zealand",
	"country=Co\u0302te":        "country=C\u00f4te",
	"country=in":                "country=in",
	"country IN DE , FR,NL":     "country in DE,FR,NL",
	`country in"a,b" , " c",d"`: `country in "a,b"," c",d"`,
	`country="""a"" b"`:         `country="""a"" b"`,
	`country="=1"`:              `country="=1"`,
	"age in " + choices(64):     "age in " + choices(64),
}

func TestCanonicalPredicate(t *testing.T) {
	for in, want := range spellings {
		if got, err := CanonicalPredicate(testSchema, in); got != want || err != nil {
			t.Errorf("%q: got %q, %v; want %q", in, got, err, want)
		}
	}
}

func TestPredicateErrorsNameTheCause(t *testing.T) {
	for in, cause := range map[string]string{
		"":                        "start with an attribute's name",
		">=18":                    "start with an attribute's name",
		"height>1":                `no attribute "height"; it has age, born, country, zip`,
		"age":                     "followed by",
		"age!=3":                  "followed by",
		"country inDE":            "followed by",
		"country==DE":             "operator must be",
		"age=>18":                 "operator must be",
		"age>=":                   "missing",
		`country=""`:              "missing",
		"country in":              "missing",
		"country in DE,":          "missing",
		"country in DE,,FR":       "missing",
		"country<DE":              "no order",
		"country=DE,FR":           "use in",
		`country="DE`:             "not closed",
		`country="DE"x`:           "only a comma",
		"age>=adult":              "whole number",
		"age<9223372036854775808": "64-bit",
		"born<1.1.2008":           "YYYY-MM-DD",
		"age in " + choices(65):   "more than 64 choices",
	} {
		_, err := CanonicalPredicate(testSchema, in)
		wantError(t, in, err, nil, cause)
	}
	_, err := CanonicalPredicate(nil, "age>1")
	wantError(t, "no schema", err, nil, "has no attributes")
}

func FuzzPredicate(f *testing.F) {
	for in := range spellings {
		f.Add(in)
	}
	f.Fuzz(func(t *testing.T, text string) {
		p, err := parsePredicate(testSchema, text)
		if err != nil {
			return
		}
		if again, err := parsePredicate(testSchema, p.text); err != nil || !reflect.DeepEqual(again, p) {
			t.Errorf("%q is spelled %q, which reads as %q, %v", text, p.text, again.text, err)
		}
		if err := p.Validate(); err != nil {
			t.Errorf("%q has no statement: %v", text, err)
		}
	})
}

// A member proves all that holds in one login. For each predicate that does not
// hold it is told so, and gets nowhere by proving anyway.
func TestPredicatesAtTheirEdges(t *testing.T) {
	const least, most = "-9223372036854775808", "9223372036854775807"
	w := theWorld()
	list := slices.Clone(w.list)
	for i, c := range []struct{ attrs, holds, fails []string }{
		{
			[]string{"0", "1969-12-31", "Co\u0302te", "007"},
			[]string{"age=0", "age>=0", "age<=0", "age>-1", "age<1", "age>" + least, "age<" + most, "born<1970-01-01",
				"born>=1969-12-31", "born in 2000-01-01,1969-12-31", "country=C\u00f4te", "zip=007", "age in " + choices(64)},
			[]string{"age>0", "age<0", "age>=1", "age<=-1", "born>1969-12-31", "zip=7", "country in Cote,c\u00f4te"},
		},
		{
			[]string{least, "0001-01-01", "", ""},
			[]string{"age=" + least, "age<=" + least, "age>=" + least, "age<-9223372036854775807", "born<0001-01-02"},
			[]string{"age<" + least, "age>" + least, "age=0"},
		},
		{
			[]string{most, "9999-12-31", "", ""},
			[]string{"age=" + most, "age<=" + most, "age>=" + most, "age>" + least, "born>9999-12-30"},
			[]string{"age>" + most, "age<" + most, "age=-1"},
		},
		{
			[]string{"", "", "", ""},
			nil,
			[]string{"age>=" + least, "age<=" + most, "age=" + least, "born<=9999-12-31", "country in DE,FR"},
		},
	} {
		member := must(Join(rand.Reader, w.manager, &list, strconv.Itoa(i), must(UserSetup(rand.Reader)), row(c.attrs...)))
		access := accessFor(w.manager.group.Capacity(), member.Slot())
		witness, l := must(access.Witness(member.Slot())), Login{Root: access.Root()}
		d := w.provider(Policy{K: 1, Require: c.holds, Disclose: []string{"zip"}}).Domain(0)
		if err := d.Verify(must(member.Prove(rand.Reader, d, witness, 0, l))); err != nil {
			t.Errorf("%q: %v", c.attrs, err)
		}
		for _, text := range c.fails {
			d := w.provider(Policy{K: 1, Require: []string{text}}).Domain(0)
			_, err := member.Prove(rand.Reader, d, witness, 0, l)
			wantError(t, text, err, ErrPolicy, text)
			if err := d.Verify(force(member, d, witness, l)); !errors.Is(err, ErrInvalid) {
				t.Errorf("%q proves %s: %v", c.attrs, text, err)
			}
		}
	}
}

func TestEveryPredicateOfAPolicyIsProved(t *testing.T) {
	w := theWorld()
	for _, at := range []int{0, 1, MaxPredicates - 1} {
		require := slices.Repeat([]string{"age>=18"}, MaxPredicates)
		require[at] = "country=DE"
		d := w.provider(Policy{K: 1, Require: require}).Domain(0)
		if err := d.Verify(force(w.alice, d, w.witness(w.alice), w.login(""))); err != nil {
			t.Errorf("a member who meets predicate %d: %v", at, err)
		}
		wantError(t, require[at], w.bob.Meets(d.provider), ErrPolicy, require[at])
		if err := d.Verify(force(w.bob, d, w.witness(w.bob), w.login(""))); !errors.Is(err, ErrInvalid) {
			t.Errorf("a member who misses only predicate %d: %v", at, err)
		}
	}
}
