// Package hometest holds an implementation of home.Storage to its contract.
package hometest

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ktaa/ktaa/internal/testkit"
	"github.com/ktaa/ktaa/services/internal/home"
)

// Run tests storages from fresh. Each call of the function that fresh returns
// opens the same records anew, as another process would.
func Run(t *testing.T, fresh func(*testing.T) (open func() home.Storage)) {
	for name, test := range map[string]func(*testing.T, func() home.Storage){
		"records": records, "folders": folders, "whole records": wholeRecords, "locks": locks,
	} {
		t.Run(name, func(t *testing.T) { test(t, fresh(t)) })
	}
}

func absent(t *testing.T, s home.Storage, name string) {
	t.Helper()
	if data, err := s.Read(name); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%s gives %q, %v; want no record", name, data, err)
	}
}

func records(t *testing.T, open func() home.Storage) {
	s := open()
	absent(t, s, "a/b")
	testkit.Check(t, s.Remove("a/b"))
	for _, want := range []string{"the first", "2nd", "", "\x00\xff"} {
		data := []byte(want)
		testkit.Check(t, s.Replace("a/b", data))
		clear(data)
		if got := testkit.Must(open().Read("a/b"))(t); string(got) != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	testkit.Check(t, s.Remove("a/b"))
	absent(t, open(), "a/b")
	if !strings.Contains(s.Path("a/name"), "name") {
		t.Errorf("the path %q does not name its record", s.Path("a/name"))
	}
}

func folders(t *testing.T, open func() home.Storage) {
	s := open()
	want := func(folder string, names ...string) {
		t.Helper()
		if got := testkit.Must(open().List(folder))(t); !slices.Equal(got, names) {
			t.Errorf("%s lists %q, want %q", folder, got, names)
		}
	}
	want("a")
	for _, name := range []string{"a/z", "a/b/1", "a/b/2", "a/b-c", "a/.hidden", "ab/x", "a.b"} {
		testkit.Check(t, s.Replace(name, []byte(name)))
	}
	want("a", "b", "b-c", "z")
	want("a/b", "1", "2")
	testkit.Check(t, s.Remove("a"))
	want("a")
	absent(t, s, "a/b/1")
	absent(t, s, "a/.hidden")
	want("ab", "x")
	testkit.Must(s.Read("a.b"))(t)
}

func wholeRecords(t *testing.T, open func() home.Storage) {
	const size = 64 << 10
	var all sync.WaitGroup
	for i := range byte(4) {
		s := open()
		all.Go(func() {
			for range 8 {
				err := s.Replace("record", bytes.Repeat([]byte{i}, size))
				got, unread := s.Read("record")
				if err != nil || unread != nil || len(got) != size || bytes.Count(got, got[:1]) != size {
					t.Errorf("a torn record of %d bytes: %v, %v", len(got), err, unread)
				}
			}
		})
	}
	all.Wait()
}

func locks(t *testing.T, open func() home.Storage) {
	s := open()
	unlock := testkit.Must(s.Lock(t.Context(), "one"))(t)
	for _, other := range []home.Storage{s, open()} {
		brief, cancel := context.WithTimeout(t.Context(), 30*time.Millisecond)
		_, err := other.Lock(brief, "one")
		if cancel(); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("a second holder: %v", err)
		}
		testkit.Must(other.Lock(t.Context(), "other"))(t)()
	}
	time.AfterFunc(10*time.Millisecond, unlock)
	testkit.Must(open().Lock(testkit.Bounded(t), "one"))(t)()
}
