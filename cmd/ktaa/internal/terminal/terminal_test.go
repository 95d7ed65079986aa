package terminal

import (
	"encoding/json"
	"strings"
	"testing"
)

const hostile = "a\x1b[2J\u009b\u202e\x7f\r\nb"

func TestControlsAreSpelledOut(t *testing.T) {
	if got, want := Safe(hostile+"\xff山"), `a\x1b[2J\u009b\u202e\x7f\r\nb\ufffd山`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	var note strings.Builder
	if Note(&note, "ktaa: ", "x\r\nktaa: y"); note.String() != "ktaa: x\\r\n  ktaa: y\n" {
		t.Errorf("the note is %q", note.String())
	}
}

func TestJSONIsSafeAndExact(t *testing.T) {
	var line strings.Builder
	var back string
	if err := JSON(&line, hostile); err != nil || json.Unmarshal([]byte(line.String()), &back) != nil || back != hostile {
		t.Fatalf("got %q, %v", back, err)
	}
	if strings.ContainsFunc(strings.TrimSuffix(line.String(), "\n"), acts) {
		t.Errorf("%q has a control", line.String())
	}
}

func TestTableAlignsWideCharacters(t *testing.T) {
	var out strings.Builder
	table := NewTable(&out, "ID", "N")
	table.Row("山田", "1")
	table.Row("e\u0301\t", "2")
	if err := table.Flush(); err != nil || out.String() != "ID    N\n山田  1\ne\u0301\\t   2\n" {
		t.Errorf("got\n%s%v", out.String(), err)
	}
}

func TestOnlyLongWorkShowsProgress(t *testing.T) {
	for total, lines := range map[int]int{999: 0, 1000: 10} {
		var out strings.Builder
		progress := Progress(&out, "work")
		for done := range total + 1 {
			progress(done, total)
		}
		if got := strings.Count(out.String(), "\n"); got != lines {
			t.Errorf("%d items gave %d lines", total, got)
		}
	}
}
