package roster

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/internal/fault"
)

func TestSpellings(t *testing.T) {
	for _, c := range []struct {
		kind      ktaa.Kind
		o         Options
		want      string
		spellings string
	}{
		{ktaa.Date, Options{}, "2024-03-21", "2024-03-21|2024/3/21|2024.03.21|2024. 3. 21.|20240321|21032024|03212024|2024年3月21日|２０２４－０３－２１|" +
			"21/3/2024|3/21/2024|21.03.2024|21-03-2024|21 Mar 2024|21-MAR-2024|21MAR2024|March 21, 2024|Thursday, March 21st, 2024|" +
			"21st of March 2024|21. März 2024|21 de marzo de 2024|2024-Mar-21|2024-03-21T00:00:00Z|2024-03-21 00:00:00.000|" +
			"3/21/2024 12:00:00 AM|21.03.2024 0:00|2024-03-21T00:00:00+02:00"},
		{ktaa.Date, Options{}, "2024-08-01", "1 August 2024|August 1, 2024|1st Aug. 2024|1er août 2024"},
		{ktaa.Date, Options{}, "2024-05-05", "5/5/2024"},
		{ktaa.Date, Options{Dates: dmy}, "2024-02-01", "1/2/2024|2024-02-01|2024/2/1|Feb 1 2024|01022024"},
		{ktaa.Date, Options{Dates: ymd, FirstYear: 1930}, "2001-02-03", "01/02/03|01-Feb-03"},
		{ktaa.Date, Options{Dates: mdy, FirstYear: 1930}, "1930-01-02", "1/2/30|02-Jan-30"},
		{ktaa.Date, Options{Dates: mdy, FirstYear: 1930}, "2029-01-02", "1/2/29"},
		{ktaa.Integer, Options{}, "1234567", "1234567|+1234567|001234567|1,234,567|1.234.567|1 234 567|1\u202f234\u202f567|1'234'567|12,34,567|" +
			"1234567.0|1234567,00|1,234,567.00|1.234.567,00|１２３４５６７|1234567.000|1.234567E+06|1,23456700E+06"},
		{ktaa.Integer, Options{}, "-5", "-5|−5|(5)|5-|-5.0|-5E+00"},
		{ktaa.Integer, Options{}, "0", "0|000|0.000|-0"},
		{ktaa.Integer, Options{}, "-9223372036854775808", "-9,223,372,036,854,775,808"},
		{ktaa.Integer, Options{}, "9223372036854775807", "9223372036854775807.0"},
		{ktaa.Integer, Options{Decimal: comma}, "1000", "1.000|1 000|1000,0"},
		{ktaa.Integer, Options{Decimal: point}, "1", "1.000"},
		{ktaa.Integer, Options{}, "", "| "},
		{ktaa.Text, Options{}, "007", `007| 007 |="007"`},
	} {
		want, err := ktaa.ParseValue(c.kind, c.want)
		require.NoError(t, err)
		for s := range strings.SplitSeq(c.spellings, "|") {
			got, err := ParseValue(c.kind, s, c.o)
			require.NoError(t, err, s)
			require.Equal(t, want, got, s)
		}
	}
}

func TestBadValues(t *testing.T) {
	for _, c := range []struct {
		kind            ktaa.Kind
		o               Options
		want, spellings string
	}{
		{ktaa.Date, Options{}, "not a date", "2023-02-29|31/4/2024|13/13/2024|2024-21-03|March 2024|1 jui 2024|1/2/3|2024|n/a|1/2/2024/5"},
		{ktaa.Date, Options{}, "--dates dmy", "1/2/2024|01.02.2024|01022024"},
		{ktaa.Date, Options{FirstYear: 1930}, "--dates ymd", "01/02/03|31/12/05"},
		{ktaa.Date, Options{Dates: ymd}, "but --dates says ymd", "1/2/2024"},
		{ktaa.Date, Options{Dates: dmy}, "--first-year", "1/2/24|21-Mar-24"},
		{ktaa.Date, Options{}, "time of day", "2024-03-21T23:00:00Z|3/21/2024 12:00 PM|3/21/2024 12:00"},
		{ktaa.Date, Options{}, "count of days", "45372|45372.0"},
		{ktaa.Integer, Options{}, "not a whole number", "1.5|1,5|1,23,4|12 34|--1|-|$5|5%|0x10|1e3|2²|,123"},
		{ktaa.Integer, Options{}, "--decimal comma", "1.234|1,234|1.000|-12,000"},
		{ktaa.Integer, Options{Decimal: point}, "not a whole number", "1.234"},
		{ktaa.Integer, Options{}, "rounded", "1.23457E+15|1,2E+11|1E+06|1.25E+01"},
		{ktaa.Integer, Options{}, "9223372036854775808", "9223372036854775808"},
	} {
		for s := range strings.SplitSeq(c.spellings, "|") {
			_, err := ParseValue(c.kind, s, c.o)
			require.ErrorContains(t, err, c.want, s)
			require.ErrorIs(t, err, fault.ErrInput)
		}
	}
}
