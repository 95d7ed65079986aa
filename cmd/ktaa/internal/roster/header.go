package roster

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/ktaa/ktaa/internal/fault"
)

// maxTitleLines is how many lines with text may stand above the header.
const maxTitleLines = 20

// A header is a row that names a column id.
type header struct {
	record
	places [][]int // for each name wanted, the cells that give it
	found  int     // how many of those names it has
	body   cursor
}

// declaredSeparator reads Excel's first line, sep=;.
func declaredSeparator(line string) (sep byte, ok bool) {
	rest, ok := strings.CutPrefix(strings.ToLower(strings.TrimLeft(line, `" `)), "sep=")
	if !ok || rest == "" || rest[0] >= unicode.MaxASCII || rest[0] == '"' || strings.Trim(rest[1:], `" `+rest[:1]) != "" {
		return 0, false
	}
	return rest[0], true
}

// findHeader returns the row near the top that has id and most of the other
// names wanted; of equals, the first, split into most cells.
func (t *table) findHeader() (best header, ok bool) {
	at := t.body
	for titles := 0; titles <= maxTitleLines && at.text != ""; {
		start := at
		if isBlank(at.skipLine()) {
			continue
		}
		titles++
		for _, sep := range []byte(t.separators) {
			h := header{body: cursor{start.text, start.line, sep}}
			if h.record = h.body.next(nil); h.err != nil {
				continue
			}
			h.match(t.names)
			better := h.found > best.found || h.found == best.found && h.line == best.line && h.width > best.width
			if len(h.places[0]) > 0 && better {
				best, ok = h, true
			}
		}
	}
	return best, ok
}

// match gives each cell to the name that it equals but for case, or else to the
// only name that it equals but for spaces and dashes too.
func (h *header) match(names []string) {
	exact, loose := map[string][]int{}, map[string][]int{}
	for i, name := range names {
		f := fold(name)
		exact[f] = append(exact[f], i)
		loose[squeeze(f)] = append(loose[squeeze(f)], i)
	}
	h.places = make([][]int, len(names))
	for place, cell := range h.cells {
		const longest = 1024 // far above any name, however padded
		if cell == "" || len(cell) > longest {
			continue
		}
		f := fold(cell)
		fits := exact[f]
		if fits == nil {
			fits = loose[squeeze(f)]
		}
		if len(fits) == 1 {
			if h.places[fits[0]] == nil {
				h.found++
			}
			h.places[fits[0]] = append(h.places[fits[0]], place)
		}
	}
}

func fold(s string) string { return norm.NFKC.String(cases.Fold().String(norm.NFKC.String(s))) }

func squeeze(s string) string {
	return strings.Map(func(c rune) rune {
		if isPadding(c) || c == '_' || unicode.Is(unicode.Dash, c) {
			return -1
		}
		return c
	}, s)
}

func (t *table) useHeader(h header) error {
	var missing []string
	for i, places := range h.places {
		switch len(places) {
		case 0:
			missing = append(missing, t.names[i])
		case 1:
			t.places = append(t.places, places[0])
		default:
			return fault.Input("line %d: columns %d and %d are both %s; remove or rename one", h.line, places[0]+1, places[1]+1, quote(t.names[i]))
		}
	}
	if missing != nil {
		return fault.Input("line %d: no column for %s among %s; add or rename one (its cells may be empty)", h.line, quoteAll(missing), quoteAll(h.cells))
	}
	for t.body.line < h.line {
		number := t.body.line
		if line := t.body.skipLine(); !isBlank(line) {
			t.warnf("line %d: skipped %s, above the header on line %d", number, quote(line), h.line)
		}
	}
	t.header, t.body = h.cells, h.body
	if h.width == 1 && len(t.separators) > 1 {
		t.body.sep = wholeLine
	}
	return nil
}

func (t *table) warnOfUnknownColumns() {
	var unknown []string
	for place, name := range t.header {
		if name == "" {
			name = fmt.Sprintf("(column %d, with no name)", place+1)
		}
		if !slices.Contains(t.places, place) {
			unknown = append(unknown, name)
		}
	}
	if unknown != nil {
		t.warnf("ignored the columns that are not attributes of the group: %s", quoteAll(unknown))
	}
}

func (t *table) noHeader() error {
	for r := range t.body.records() {
		_, line := lineAt(t.body.text, len(t.body.text)-len(strings.TrimLeftFunc(t.body.text, isPadding)))
		return fault.Input("line %d: %s has no column id; start the file with the header %s, with commas, semicolons or tabs between the columns",
			r.line, quote(line), strings.Join(t.names, ","))
	}
	return errNoMembers
}

// useBareList takes each line for an ID. If all end in one separator, a
// spreadsheet wrote them with empty columns.
func (t *table) useBareList() {
	t.places = []int{0}
	lines, split := 0, 0
	ends := map[byte]int{}
	for line := range strings.Lines(t.body.text) {
		if line = strings.TrimRight(line, " \n"); isBlank(line) {
			continue
		}
		lines++
		ends[line[len(line)-1]]++
		if strings.ContainsAny(line, ",;") && !strings.HasPrefix(line, `"`) {
			split++
		}
	}
	for _, sep := range []byte(separators) {
		if ends[sep] == lines {
			t.padding = string(sep) + " "
			return
		}
	}
	if split == lines {
		t.warnf("the file has no column id, so each whole line was read as one ID, separators and all")
	}
}
