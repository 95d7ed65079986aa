package roster

import (
	"slices"
	"strings"
)

// useList takes each line for an ID, unless the file is a table that lacks its
// column id. Lines that merely seem to have cells, such as a,b, are refused only
// if the IDs are new: otherwise LIST will tell.
func (t *table) useList(fresh bool) error {
	h, isTable := t.likelyHeader()
	if isTable || len(t.chosen) > 0 {
		return t.noHeader(h)
	}
	if t.sheet != "" {
		return t.useSheetList(h)
	}
	t.places = []int{0}
	lines, split, tight := 0, 0, 0
	starts, ends := map[byte]int{}, map[byte]int{}
	for line := range strings.Lines(t.body.text) {
		if line = strings.Trim(line, " \n"); isBlank(line) {
			continue
		}
		lines++
		starts[line[0]]++
		ends[line[len(line)-1]]++
		if line = strings.Trim(line, separators+" "); strings.HasPrefix(line, `"`) {
			continue
		}
		if strings.ContainsAny(line, ",;") {
			split++
		}
		if strings.ContainsAny(strings.ReplaceAll(line, ", ", ""), ",;|") || strings.Count(line, "@") > 1 {
			tight++
		}
	}
	// A spreadsheet writes empty columns, and people end all lines but the last with a comma.
	for _, sep := range []byte(separators) {
		if starts[sep] == lines || ends[sep] >= max(lines-1, 1) {
			t.padding += string(sep) + " "
		}
	}
	switch {
	case fresh && 2*tight > lines:
		return t.noHeader(h)
	case tight > 0 || 2*split > lines:
		t.warnf("the file has no column id, so each whole line was read as one ID, separators and all; if it has columns, give --column id=HEADING")
	}
	return nil
}

// isRemark knows comments, and the fences, rules and bullets of a pasted list.
func isRemark(line string) bool {
	return slices.ContainsFunc([]string{"#", "//", "```", "--", "==", "- ", "* ", "•"}, func(mark string) bool { return strings.HasPrefix(line, mark) })
}

// useSheetList takes a sheet's only column, wherever it stands.
func (t *table) useSheetList(h header) error {
	for r := range t.body.records() {
		if t.places == nil {
			t.places = []int{len(r.cells) - 1}
		}
		if place := t.places[0]; len(r.cells) != place+1 || slices.IndexFunc(r.cells, func(cell string) bool { return cell != "" }) != place {
			return t.noHeader(h)
		}
	}
	return nil
}
