package roster

import (
	"errors"
	"fmt"
	"iter"
	"strings"
	"unicode"
)

const separators = ",;\t"

// wholeLine is the separator of a file that has one column.
const wholeLine = '\n'

// A cursor is a place in decoded text, with the separator in force there.
// encoding/csv cannot stand in: strict, it refuses padding after a quoted cell;
// lazy, it lets one stray quote swallow the rest of the file.
type cursor struct {
	text string
	line int
	sep  byte
}

// A record is one row of cells, trimmed and without empty ones at the end.
type record struct {
	line  int
	cells []string
	width int // with the empty ones
	err   error
}

// records yields the records that are not empty. They share one slice of cells.
func (c cursor) records() iter.Seq[record] {
	return func(yield func(record) bool) {
		var r record
		for c.text != "" {
			r = c.next(r.cells[:0])
			if (len(r.cells) > 0 || r.err != nil) && !yield(r) {
				return
			}
		}
	}
}

func (c *cursor) next(cells []string) record {
	r := record{line: c.line, cells: cells}
	for more := true; more; r.width++ {
		if r.width == MaxColumns {
			r.err = fmt.Errorf("the row has more than %d cells", MaxColumns)
		}
		var cell string
		if r.err == nil {
			cell, r.err = c.cell()
		}
		if r.err != nil {
			c.skipLine()
			return r
		}
		r.cells = append(r.cells, tidy(cell))
		if more = c.sep != wholeLine && c.text != "" && c.text[0] == c.sep; more {
			c.text = c.text[1:]
		}
	}
	c.skipLine()
	for len(r.cells) > 0 && r.cells[len(r.cells)-1] == "" {
		r.cells = r.cells[:len(r.cells)-1]
	}
	return r
}

// cell reads up to the next separator or line end.
func (c *cursor) cell() (string, error) {
	c.text = strings.TrimLeftFunc(c.text, func(r rune) bool { return r != rune(c.sep) && r != '\n' && isPadding(r) })
	if !strings.HasPrefix(c.text, `"`) {
		return c.plain(), nil
	}
	end := 1
	for {
		i := strings.IndexByte(c.text[end:], '"')
		if i < 0 {
			return "", errors.New("a quote opens a cell and is never closed")
		}
		if end += i + 1; !strings.HasPrefix(c.text[end:], `"`) {
			break
		}
		end++
	}
	quoted := c.text[1 : end-1]
	c.text = c.text[end:]
	c.line += strings.Count(quoted, "\n")
	rest := tidy(c.plain())
	if c.sep == wholeLine {
		rest = strings.Trim(rest, separators+" ")
	}
	if rest != "" {
		return "", fmt.Errorf("%s follows the closing quote of %s; put the whole cell in quotes, and double each quote inside", quote(rest), quote(quoted))
	}
	return strings.ReplaceAll(strings.ReplaceAll(quoted, `""`, `"`), "\r", "\n"), nil // see inQuotes
}

func (c *cursor) plain() string {
	end := 0
	for end < len(c.text) && c.text[end] != c.sep && c.text[end] != '\n' {
		end++
	}
	cell := c.text[:end]
	c.text = c.text[end:]
	return cell
}

func (c *cursor) skipLine() (line string) {
	line, c.text, _ = strings.Cut(c.text, "\n")
	c.line++
	return line
}

// tidy drops padding, and the formula ="007" by which exports keep a
// spreadsheet from taking text for a number.
func tidy(cell string) string {
	cell = strings.TrimFunc(cell, isPadding)
	if inner, ok := strings.CutPrefix(cell, `="`); ok && inner != "" && strings.IndexByte(inner, '"') == len(inner)-1 {
		return strings.TrimFunc(inner[:len(inner)-1], isPadding)
	}
	return cell
}

// isPadding covers the invisible marks that pasting and joining files leave.
func isPadding(c rune) bool {
	return unicode.IsSpace(c) || c == '\ufeff' || c == '\u200b' || c == '\u2060' || c == '\u200e' || c == '\u200f'
}

func isBlank(line string) bool {
	return !strings.ContainsFunc(line, func(c rune) bool { return !isPadding(c) && !strings.ContainsRune(separators, c) })
}
