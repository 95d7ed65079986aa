package dashboard

import (
	"time"

	"github.com/ktaa/ktaa/events"
)

// bars is the length of every chart.
const bars = 60

// barWidths gives charts of 2 minutes, an hour, a day and 30 days.
var barWidths = []time.Duration{2 * time.Second, time.Minute, 24 * time.Minute, 12 * time.Hour}

type tally struct {
	Accepted uint64 `json:"accepted"`
	Double   uint64 `json:"double"`
}

func (t *tally) add(double bool) {
	if double {
		t.Double++
	} else {
		t.Accepted++
	}
}

// A series counts logins in a ring of bars.
type series struct {
	width events.Time
	ring  [bars]bar
}

type bar struct {
	start events.Time
	tally
}

func (s *series) barAt(t events.Time) (b *bar, start events.Time) {
	return &s.ring[t/s.width%bars], t - t%s.width
}

// add counts a login at the provider's time. A clock that is ahead counts as
// now, or its bar would keep later logins out.
func (s *series) add(at, now events.Time, double bool) {
	b, start := s.barAt(max(0, min(at, now)))
	if start > b.start {
		*b = bar{start: start}
	}
	if start == b.start {
		b.add(double)
	}
}

type chartView struct {
	Start    events.Time  `json:"start"`
	Width    events.Time  `json:"width"`
	Accepted [bars]uint64 `json:"accepted"`
	Double   [bars]uint64 `json:"double"`
}

// view returns the bars up to the one that holds now.
func (s *series) view(now events.Time) chartView {
	v := chartView{Start: max(0, now-now%s.width-(bars-1)*s.width), Width: s.width}
	for i := range bars {
		if b, start := s.barAt(v.Start + events.Time(i)*s.width); b.start == start {
			v.Accepted[i], v.Double[i] = b.Accepted, b.Double
		}
	}
	return v
}
