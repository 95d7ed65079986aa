package ktaa

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"time"

	"github.com/ktaa/ktaa/crypto/internal/statement"
)

// A Day is a date in UTC, as the days since 1970-01-01.
type Day int64

const (
	today      = "today"
	daySeconds = 24 * 60 * 60
)

// DayOf returns t's date in UTC.
func DayOf(t time.Time) Day { return Day(t.Truncate(daySeconds*time.Second).Unix() / daySeconds) }

// An offset is a distance from today.
type offset struct {
	n    int
	unit byte // d, m or y
}

var offsetPattern = regexp.MustCompile(`^[+-][0-9]{1,4}[dmy]$`)

func parseOffset(text string) (*offset, error) {
	if text == "" {
		return new(offset), nil
	}
	if !offsetPattern.MatchString(text) {
		return nil, errors.New("today may be followed by up to 9999 days, months or years, as in today+30d, today-6m or today-18y")
	}
	n, _ := strconv.Atoi(text[:len(text)-1]) // the pattern holds
	if n == 0 {
		return new(offset), nil
	}
	return &offset{n, text[len(text)-1]}, nil
}

func (o offset) String() string {
	if o.n == 0 {
		return ""
	}
	return fmt.Sprintf("%+d%c", o.n, o.unit)
}

// from counts from day. A date that its month lacks becomes that month's last.
func (o offset) from(day Day) Day {
	months := o.n
	switch o.unit {
	case 'y':
		months *= 12
	case 'm':
	default:
		return day + Day(o.n)
	}
	y, m, d := time.Unix(int64(day)*daySeconds, 0).UTC().Date()
	date := func(months, d int) Day { return DayOf(time.Date(y, m+time.Month(months), d, 0, 0, 0, 0, time.UTC)) }
	return min(date(months, d), date(months+1, 0))
}

// on returns p as it stands on a day.
func (p predicate) on(day Day) statement.Predicate {
	if p.offset != nil {
		p.Values = []statement.Attribute{Value{kind: Date, number: int64(p.offset.from(day))}.signed()}
	}
	return p.Predicate
}
