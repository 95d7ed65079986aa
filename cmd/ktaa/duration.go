package main

import (
	"errors"
	"strconv"
	"strings"
	"time"
)

// A duration is a flag that takes time.Duration's units, and whole days as in 30d.
type duration time.Duration

const day = 24 * time.Hour

func (d *duration) Type() string { return "DURATION" }

func (d *duration) String() string {
	switch t := time.Duration(*d); {
	case t == 0:
		return "0"
	case t%day == 0:
		return strconv.Itoa(int(t/day)) + "d"
	case t%time.Hour == 0:
		return strings.TrimSuffix(t.String(), "0m0s")
	case t%time.Minute == 0:
		return strings.TrimSuffix(t.String(), "0s")
	default:
		return t.String()
	}
}

func (d *duration) Set(s string) error {
	t, err := time.ParseDuration(s)
	if number, ok := strings.CutSuffix(s, "d"); ok {
		var days uint64
		days, err = strconv.ParseUint(number, 10, 16)
		t = time.Duration(days) * day
	}
	if err != nil || t < 0 {
		return errors.New("give a time such as 90s, 15m, 1h or 30d")
	}
	*d = duration(t)
	return nil
}
