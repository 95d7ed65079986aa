// Package terminal writes results for people and for scripts, so that users'
// text stays text.
package terminal

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"
)

// acts reports whether a terminal might do something with c other than show it.
func acts(c rune) bool {
	return c == utf8.RuneError || unicode.In(c, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control)
}

func escape(s string, as func(rune) string) string {
	if !strings.ContainsFunc(s, acts) {
		return s
	}
	var b strings.Builder
	for _, c := range s {
		if acts(c) {
			b.WriteString(as(c))
		} else {
			b.WriteRune(c)
		}
	}
	return b.String()
}

// Safe returns s on one line, with its control characters spelled out.
func Safe(s string) string {
	return escape(s, func(c rune) string { return strings.Trim(strconv.QuoteRuneToASCII(c), "'") })
}

// Note writes a message, indenting its later lines so that none can pass for
// a message of its own.
func Note(w io.Writer, prefix, message string) {
	lines := strings.Split(message, "\n")
	for i, line := range lines {
		lines[i] = Safe(line)
	}
	fmt.Fprintln(w, prefix+strings.Join(lines, "\n  "))
}

// JSON writes v as one line.
func JSON[T any](w io.Writer, v T) error {
	var b bytes.Buffer
	enc := json.NewEncoder(&b)
	enc.SetEscapeHTML(false)
	if err := enc.Encode(v); err != nil {
		return err
	}
	// encoding/json leaves some controls as they are. All lie in the first plane.
	_, err := fmt.Fprintln(w, escape(strings.TrimSuffix(b.String(), "\n"), func(c rune) string { return fmt.Sprintf(`\u%04x`, c) }))
	return err
}

// A Table writes aligned rows of safe text.
type Table struct {
	w      io.Writer
	rows   [][]string
	widths []int
}

// NewTable returns a table, with a header unless there are no titles.
func NewTable(w io.Writer, titles ...string) *Table {
	t := &Table{w: w}
	if len(titles) > 0 {
		t.Row(titles...)
	}
	return t
}

// Row adds a row, which Flush writes.
func (t *Table) Row(cells ...string) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		if i == len(t.widths) {
			t.widths = append(t.widths, 0)
		}
		row[i] = Safe(cell)
		t.widths[i] = max(t.widths[i], columns(row[i]))
	}
	t.rows = append(t.rows, row)
}

// Flush writes the rows so far. Later rows keep the columns at least as wide.
func (t *Table) Flush() error {
	var b strings.Builder
	for _, row := range t.rows {
		var line strings.Builder
		for i, cell := range row {
			line.WriteString(cell + strings.Repeat(" ", t.widths[i]-columns(cell)+2))
		}
		b.WriteString(strings.TrimRight(line.String(), " ") + "\n")
	}
	t.rows = nil
	_, err := io.WriteString(t.w, b.String())
	return err
}

func columns(s string) (n int) {
	for _, c := range s {
		switch kind := width.LookupRune(c).Kind(); {
		case unicode.In(c, unicode.Mn, unicode.Me, unicode.Cf):
		case kind == width.EastAsianWide, kind == width.EastAsianFullwidth:
			n += 2
		default:
			n++
		}
	}
	return n
}
