package ktaa

import (
	"crypto/sha3"
	"strings"
	"testing"
)

func TestParseValueIsCanonical(t *testing.T) {
	for _, c := range []struct {
		kind     Kind
		in, want string
	}{
		{Text, "007", "007"},
		{Text, " a ", " a "},
		{Text, "Zoe\u0308", "Zo\u00eb"},
		{Text, strings.Repeat("e\u0301", MaxText/2), strings.Repeat("\u00e9", MaxText/2)},
		{Integer, "+007", "7"},
		{Integer, "-0", "0"},
		{Integer, "-9223372036854775808", "-9223372036854775808"},
		{Integer, "9223372036854775807", "9223372036854775807"},
		{Date, "0001-01-01", "0001-01-01"},
		{Date, "2000-02-29", "2000-02-29"},
		{Date, "9999-12-31", "9999-12-31"},
	} {
		v, err := ParseValue(c.kind, c.in)
		if err != nil || v.String() != c.want || v.Kind() != c.kind || v != must(ParseValue(c.kind, c.want)) {
			t.Errorf("%v %q: got %q, %v", c.kind, c.in, v, err)
		}
		if absent := must(ParseValue(c.kind, "")); absent != (Value{}) || absent.Kind() != Absent {
			t.Errorf("the empty %v is not absent", c.kind)
		}
	}
}

func TestParseValueNamesTheCause(t *testing.T) {
	for _, c := range []struct {
		kind      Kind
		in, cause string
	}{
		{Text, "\xff", "UTF-8"},
		{Text, strings.Repeat("a", MaxText+1), "limit is 1024"},
		{Integer, "9223372036854775808", "64-bit"},
		{Integer, "-9223372036854775809", "64-bit"},
		{Integer, "1.5", "whole number"},
		{Integer, "0x10", "whole number"},
		{Date, "1900-02-29", "calendar"},
		{Date, "2008-1-1", "YYYY-MM-DD"},
		{Absent, "a", "not absent"},
		{9, "a", "not kind 9"},
	} {
		_, err := ParseValue(c.kind, c.in)
		wantError(t, c.in, err, nil, c.cause)
	}
}

func TestSignedForms(t *testing.T) {
	for v, want := range map[Value][32]byte{
		{}:                                   {},
		must(ParseValue(Integer, "0")):       {7: 0x80},
		must(ParseValue(Date, "1970-01-02")): {0: 1, 7: 0x80},
		must(ParseValue(Date, "1969-12-31")): {0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f},
		must(ParseValue(Text, "e\u0301")):    sha3.Sum256([]byte("\u00e9")),
	} {
		if got := v.signed(); got.Value != want || int(got.Kind) != int(v.Kind()) {
			t.Errorf("%v %q is signed as %v", v.Kind(), v, got)
		}
	}
}

func TestParseKind(t *testing.T) {
	for name, want := range map[string]Kind{"text": Text, "int": Integer, "date": Date, "absent": Absent, "": Absent} {
		if got, err := ParseKind(name); got != want || (err != nil) != (want == Absent) {
			t.Errorf("%q: got %v, %v", name, got, err)
		}
	}
}

func TestSchemaValidate(t *testing.T) {
	good := Schema{{"Größe", Integer}, {"नाम", Text}, {"年齢", Integer}, {"start-date_2", Date}, {strings.Repeat("a", 64), Text}}
	if err := good.Validate(); err != nil {
		t.Error(err)
	}
	if i, ok := good.Index("GRO\u0308ßE"); i != 0 || !ok {
		t.Error("Index heeds case or Unicode form")
	}
	for cause, s := range map[string]Schema{
		"limit is 16":     make(Schema, 17),
		"no name":         {{"", Text}},
		"longer than 64":  {{strings.Repeat("a", 65), Text}},
		"only letters":    {{"a b", Text}},
		`"a\xff"`:         {{"a\xff", Text}},
		"member's ID":     {{"Id", Text}},
		"not absent":      {{"a", Absent}},
		"not kind 4":      {{"a", 4}},
		"case is ignored": {{"\u00e9", Text}, {"E\u0301", Date}},
	} {
		wantError(t, cause, s.Validate(), nil, cause)
	}
}
