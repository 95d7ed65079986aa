package roster

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"
)

// The orders of a date's parts.
const (
	dmy = "dmy"
	mdy = "mdy"
	ymd = "ymd"
)

// English, German, French, Spanish, Italian, Portuguese and Dutch.
var monthNames = [12]string{
	"january januar jänner janvier enero gennaio janeiro januari",
	"february februar février febrero febbraio fevereiro februari",
	"march märz mrz mars marzo março maart mrt",
	"april avril abril aprile",
	"may mai mayo maggio maio mei",
	"june juni juin junio giugno junho",
	"july juli juillet julio luglio julho",
	"august août agosto augustus",
	"september septembre septiembre settembre setembro",
	"october oktober octobre octubre ottobre outubro",
	"november novembre noviembre novembro",
	"december dezember décembre diciembre dicembre dezembro",
}

var (
	timeOfDay = regexp.MustCompile(`^(.*?)[t ,]+(\d{1,2}:\d\d.*)$`)
	midnight  = regexp.MustCompile(`^(0?0:00(:00([.,]0+)?)?|12:00(:00)? ?am) ?(z|utc|[+-]\d\d(:?\d\d)?)?$`)
	weekday   = regexp.MustCompile(`^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?[., ]+`)
	ordinal   = regexp.MustCompile(`(\d)(st|nd|rd|th|er)\b| (of|de) `)
	datePart  = regexp.MustCompile(`\d+|[^\d\s\p{Pd}/.,年月日년월일]+`)
)

// dateReadings returns cell as YYYY-MM-DD under each order that fits it.
func (o Options) dateReadings(cell string) ([]reading, error) {
	if _, err := time.Parse(time.DateOnly, cell); err == nil {
		return []reading{{"", cell}}, nil
	}
	parts, err := splitDate(cell)
	if err != nil {
		return nil, err
	}
	var rs []reading
	for _, c := range o.candidates(parts) {
		if len(c.year) == 2 && o.FirstYear == 0 {
			return nil, fmt.Errorf("%s has a two-digit year; write all four, or give --first-year (with 1930, 30 is 1930 and 29 is 2029)", quote(cell))
		}
		if text, ok := c.date(o.FirstYear); ok {
			rs = append(rs, reading{c.order, text})
		}
	}
	if rs == nil {
		return nil, notDate(cell)
	}
	return rs, nil
}

func notDate(cell string) error {
	return fmt.Errorf("%s is not a date; write it as YYYY-MM-DD, or leave it empty", quote(cell))
}

// splitDate returns the numbers and words of a date.
func splitDate(cell string) ([]string, error) {
	if len(cell) > maxSpelling {
		return nil, notDate(cell)
	}
	s := strings.ToLower(norm.NFKC.String(cell))
	if m := timeOfDay.FindStringSubmatch(s); m != nil {
		// Another hour is often midnight in another zone, on another day.
		if !midnight.MatchString(m[2]) {
			return nil, fmt.Errorf("%s has a time of day; keep the date alone", quote(cell))
		}
		s = m[1]
	}
	if whole, _, _ := strings.Cut(s, ".0"); len(whole) == 5 && isDigits(whole) {
		// Workbooks count days from 1900 or from 1904, and the file does not say.
		return nil, fmt.Errorf("%s looks like a spreadsheet's count of days; format the column as dates, and save it again", quote(cell))
	}
	return datePart.FindAllString(ordinal.ReplaceAllString(weekday.ReplaceAllString(s, ""), "$1 "), -1), nil
}

// A candidate is one way to take a date's parts.
type candidate struct{ order, year, month, day string }

func (o Options) candidates(p []string) []candidate {
	if len(p) == 1 && len(p[0]) == 8 && isDigits(p[0]) {
		// No month starts with 18 to 21, so the year shows at which end it is.
		isYear := func(s string) bool { return "1800" <= s && s < "2200" }
		switch s := p[0]; {
		case isYear(s[4:]):
			p = []string{s[:2], s[2:4], s[4:]}
		case isYear(s[:4]):
			p = []string{s[:4], s[4:6], s[6:]}
		}
	}
	if len(p) != 3 {
		return nil
	}
	switch {
	case len(p[0]) == 4 && isDigits(p[0]), o.Dates == ymd && len(p[2]) <= 2 && isDigits(p[0]):
		return []candidate{{"", p[0], p[1], p[2]}}
	case !isDigits(p[0]):
		return []candidate{{"", p[2], p[0], p[1]}}
	case !isDigits(p[1]):
		return []candidate{{"", p[2], p[1], p[0]}}
	}
	all := []candidate{{dmy, p[2], p[1], p[0]}, {mdy, p[2], p[0], p[1]}}
	if len(p[2]) <= 2 {
		all = append(all, candidate{ymd, p[0], p[1], p[2]})
	}
	return all
}

func (c candidate) date(firstYear int) (string, bool) {
	year, err := strconv.Atoi(c.year)
	if err != nil || !isDigits(c.year) {
		return "", false
	}
	if len(c.year) == 2 {
		c.year = strconv.Itoa(firstYear + (year-firstYear%100+100)%100)
	}
	if !isDigits(c.month) {
		c.month = strconv.Itoa(monthNumber(c.month))
	}
	t, err := time.Parse("2006 1 2", c.year+" "+c.month+" "+c.day)
	return t.Format(time.DateOnly), err == nil
}

// monthNumber returns the only month that has a name starting with word, or 0.
func monthNumber(word string) (month int) {
	if len([]rune(word)) < 3 {
		return 0
	}
	for i, names := range monthNames {
		if slices.ContainsFunc(strings.Fields(names), func(name string) bool { return strings.HasPrefix(name, word) }) {
			if month != 0 {
				return 0
			}
			month = i + 1
		}
	}
	return month
}
