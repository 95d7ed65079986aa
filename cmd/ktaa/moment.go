package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ktaa/ktaa/events"
)

// A moment is a flag that takes a time with its zone, or a distance from now.
type moment events.Time

func (m *moment) Type() string { return "TIME" }

func (m *moment) String() string {
	if *m == 0 {
		return ""
	}
	return clock(events.Time(*m).UTC())
}

func (m *moment) Set(s string) error {
	t, err := parseMoment(s, time.Now())
	*m = moment(t)
	return err
}

func parseMoment(s string, now time.Time) (events.Time, error) {
	s = strings.TrimSpace(s)
	var ahead duration
	switch {
	case s == "" || s == "never":
		return 0, nil
	case ahead.Set(strings.TrimPrefix(s, "+")) == nil && ahead > 0:
		return events.At(now.Add(time.Duration(ahead))), nil
	}
	// RFC 3339, forgiving a space for the T, a space before the zone, and no seconds.
	text := strings.NewReplacer(" ", "", "UTC", "Z").Replace(strings.ToUpper(strings.Replace(s, " ", "T", 1)))
	for _, layout := range []string{"2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		for _, zone := range []string{"Z07:00", "Z0700", "Z07"} {
			if t, err := time.Parse(layout+zone, text); err == nil && layout != time.DateOnly && t.Unix() > 0 {
				return events.At(t), nil
			}
		}
		if t, err := time.Parse(layout, text); err == nil {
			const short = "2006-01-02T15:04"
			return 0, fmt.Errorf("it has no time zone, so it could mean many moments; give one, as in %sZ for UTC or %[1]s+01:00", t.Format(short))
		}
	}
	return 0, errors.New("give a time with its zone, such as 2030-06-01T18:00+02:00, or a distance from now, such as 2h or 7d")
}
