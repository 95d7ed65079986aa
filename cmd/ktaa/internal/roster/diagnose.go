package roster

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/ktaa/ktaa/internal/fault"
)

// A heading for IDs is made of these words, with one of the first sort.
var (
	headingWords = strings.Fields("email emails mail emailaddress address addresses adresse mailadresse courriel correo " +
		"name names fullname username userprincipalname upn id ids userid memberid identifier number")
	besideWords = strings.Fields("e full first last display user users member members employee employees student students staff " +
		"voter voters participant participants contact work primary login account your electrónico")
)

// likeHeading reports whether cell may be the heading of IDs, and whether it
// could hardly be an ID itself.
func likeHeading(cell string) (may, sure bool) {
	if len(cell) > maxSpelling {
		return false, false
	}
	for word := range strings.FieldsFuncSeq(fold(cell), func(c rune) bool { return unicode.IsSpace(c) || strings.ContainsRune("-_:*#()", c) }) {
		if slices.Contains(headingWords, word) {
			sure = true
		} else if !slices.Contains(besideWords, word) {
			return false, false
		}
		may = true
	}
	return may, sure
}

var address = regexp.MustCompile(`^[^@\s]+@[^@\s]+\.[^@\s]+$`)

// columnFlag spells the flag that takes name from a column, for a shell.
func columnFlag(name, heading string) string {
	q := quote(heading)
	switch {
	case q != `"`+heading+`"` || strings.Contains(heading, "'"):
	case strings.ContainsFunc(heading, func(c rune) bool { return !unicode.IsLetter(c) && !unicode.IsDigit(c) && c != '_' && c != '-' }):
		q = "'" + heading + "'"
	default:
		q = heading
	}
	return fmt.Sprintf("--column %s=%s", name, q)
}

// likelyHeader returns the row near the top that is most like a header, for a
// file in which none has the column id. sure says that the file is no plain list.
func (t *table) likelyHeader() (best header, sure bool) {
	score := -1
	for h := range t.topRows() {
		filled, headings := 0, 0
		for _, cell := range h.cells {
			if _, is := likeHeading(cell); is {
				headings++
			}
			if cell != "" {
				filled++
			}
		}
		// A list may have a comma inside an ID, but no second cell beyond a quote or tab.
		line := strings.TrimLeft(h.text, " ")
		several := filled > 1 && (h.body.sep == '\t' || strings.HasPrefix(line, `"`) || strings.HasSuffix(line, `"`) && strings.Contains(line, string(h.body.sep)+`"`))
		named := headings > 0 || filled > 1 && h.found > 0
		s := min(filled, 2)
		if named {
			s += 2
		}
		if sure = sure || several || named; s > score {
			best, score = h, s
		}
	}
	return best, sure
}

// noHeader names the flag, with the column that most likely holds the IDs.
func (t *table) noHeader(h header) error {
	if h.cells == nil {
		return errNoMembers
	}
	cells := quoteAll(h.cells)
	if t.chosen[0] {
		return fault.Input("line %d: %s names no column among %s", h.line, columnFlag("id", t.headings[0]), cells)
	}
	guess := "HEADING"
	if i := slices.IndexFunc(h.cells, func(cell string) bool { _, sure := likeHeading(cell); return sure }); i >= 0 {
		guess = h.cells[i]
	}
	if heading, ok := addressColumn(h.cells, h.body); ok {
		guess = heading
	}
	return fault.Input("line %d: no column id among %s; name the column of IDs, which become public, as in %s, or start the file with the header %s",
		h.line, cells, columnFlag("id", guess), strings.Join(t.names, ","))
}

// addressColumn returns the heading of the first column that holds mostly addresses.
func addressColumn(headings []string, body cursor) (string, bool) {
	const sample = 100
	rows, counts := 0, make([]int, len(headings))
	for r := range body.records() {
		for i := range min(len(r.cells), len(counts)) {
			if address.MatchString(r.cells[i]) {
				counts[i]++
			}
		}
		if rows++; rows == sample {
			break
		}
	}
	for i, heading := range headings {
		if 2*counts[i] >= max(rows, 1) && heading != "" && !address.MatchString(heading) {
			return heading, true
		}
	}
	return "", false
}

// warnOfRowNumbers is for forms and databases, which call their counter ID.
// Deleted rows leave gaps in it, and sorting leaves it in any order.
func (t *table) warnOfRowNumbers() {
	if t.header == nil || t.chosen[0] {
		return
	}
	for _, row := range t.roster.Rows {
		if n, err := strconv.Atoi(row.ID); err != nil || strconv.Itoa(n) != row.ID || n > 100+10*len(t.roster.Rows) {
			return
		}
	}
	if heading, ok := addressColumn(t.header, t.body); ok {
		id := t.header[t.places[0]]
		t.warnf("the column %s seems to hold row numbers, and they were read as the IDs; for the addresses in %s, give %s (%s keeps the numbers)",
			quote(id), quote(heading), columnFlag("id", heading), columnFlag("id", id))
	}
}

// totals are what spreadsheets call a last row of sums.
var totals = []string{"total", "totals", "grand total", "sum", "summe", "gesamt", "ergebnis", "totale", "totaal", "итого", "合計", "合计"}

// warnOfEnds looks for a title, a heading or a footer that became a member.
func (t *table) warnOfEnds() {
	rows := t.roster.Rows
	first, last := rows[0], rows[len(rows)-1]
	if may, _ := likeHeading(first.ID); t.header == nil && len(rows) > 1 && (may || standsOut(first, rows[1:]) || setApart(rows, 1)) {
		t.warnf("line %d: %s was read as a member; if it is a title, remove it, and if a heading, give %s", first.Line, quote(first.ID), columnFlag("id", first.ID))
	}
	if slices.Contains(totals, strings.ToLower(strings.TrimSuffix(last.ID, ":"))) ||
		len(rows) > 2 && (standsOut(last, rows[:len(rows)-1]) || setApart(rows, len(rows)-1)) {
		t.warnf("line %d: %s was read as a member; if it is a footer or a row of totals, remove it", last.Line, quote(last.ID))
	}
}

// standsOut reports whether the others are all addresses, or all numbers, and row is not.
func standsOut(row Row, others []Row) bool {
	for _, is := range []func(string) bool{func(id string) bool { return strings.Contains(id, "@") }, isDigits} {
		if !is(row.ID) && !slices.ContainsFunc(others, func(r Row) bool { return !is(r.ID) }) {
			return true
		}
	}
	return false
}

// setApart reports whether the only gap between rows is the one before rows[at].
func setApart(rows []Row, at int) bool {
	gap := rows[at].Line - rows[at-1].Line - 1
	return len(rows) > 2 && gap > 0 && rows[len(rows)-1].Line-rows[0].Line == len(rows)-1+gap
}
