package roster

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/ktaa/ktaa/internal/fault"
)

// The limits of a workbook.
const (
	maxUnpacked = 128 << 20 // its parts together, and also the text of its cells
	maxParts    = 10_000
)

const (
	zipMark   = "PK\x03\x04"
	csvAdvice = `open it, and save it as CSV ("CSV UTF-8" in Excel) or as .xlsx`
)

var errTooLarge = fault.Input("the workbook unpacks to more than %d MiB; save the roster's sheet as CSV", maxUnpacked>>20)

// A workbook is an .xlsx file being read.
type workbook struct {
	*excelize.File
	room  int          // for the text of its sheets
	dates map[int]bool // the styles that show a date
}

// openWorkbook returns the roster's sheet, on which a line is a row.
func openWorkbook(raw []byte, blank table, sheet string) (t *table, err error) {
	defer func() {
		// The library trusts the indices in a file.
		if recover() != nil {
			t, err = nil, damaged(errors.New("its parts do not fit together"))
		}
	}()
	if err := checkArchive(raw); err != nil {
		return nil, err
	}
	// With both limits alike, no part of a roster goes to a temporary file.
	f, err := excelize.OpenReader(bytes.NewReader(raw), excelize.Options{UnzipSizeLimit: maxUnpacked, UnzipXMLSizeLimit: maxUnpacked})
	if err != nil {
		return nil, damaged(err)
	}
	defer f.Close()
	w := &workbook{f, maxUnpacked, map[int]bool{}}
	w.readStyles()
	if sheet == "" {
		return w.onlyRoster(blank)
	}
	names := w.GetSheetList()
	i := slices.IndexFunc(names, func(name string) bool { return fold(tidy(name)) == fold(tidy(sheet)) })
	if i < 0 {
		return nil, fault.Input("--sheet %s is not among the workbook's sheets, %s", quote(sheet), quoteAll(names))
	}
	return w.table(blank, names[i])
}

func damaged(err error) error {
	return fault.Input("the file is a damaged workbook (%s); %s", quote(err.Error()), csvAdvice)
}

// checkArchive unpacks nothing. It can go by the stated sizes, as archive/zip
// refuses a part that outgrows its own.
func checkArchive(raw []byte) error {
	archive, err := zip.NewReader(bytes.NewReader(raw), int64(len(raw)))
	if err != nil {
		return damaged(err)
	}
	if len(archive.File) > maxParts {
		return fault.Input("the workbook has more than %d parts; save the roster's sheet as CSV", maxParts)
	}
	room, isWorkbook := uint64(maxUnpacked), false
	for _, part := range archive.File {
		if part.UncompressedSize64 > room {
			return errTooLarge
		}
		room -= part.UncompressedSize64
		isWorkbook = isWorkbook || strings.HasSuffix(strings.ToLower(part.Name), "workbook.xml")
	}
	if !isWorkbook {
		return fault.Input("the file is a ZIP archive, or a workbook of another kind (.ods, .numbers, .xlsb); %s", csvAdvice)
	}
	return nil
}

// onlyRoster returns the one visible sheet that has cells, or else the one that
// has a column id.
func (w *workbook) onlyRoster(blank table) (*table, error) {
	var names []string
	var filled, headed []*table
	for _, sheet := range w.WorkBook.Sheets.Sheet {
		if sheet.State != "" && sheet.State != "visible" {
			continue
		}
		t, err := w.table(blank, sheet.Name)
		if err != nil {
			return nil, err
		}
		if isBlank(t.body.text) {
			continue
		}
		names, filled = append(names, sheet.Name), append(filled, t)
		if _, ok := t.findHeader(); ok {
			headed = append(headed, t)
		}
	}
	switch {
	case len(filled) == 0:
		return nil, errNoMembers
	case len(filled) == 1:
		return filled[0], nil
	case len(headed) != 1:
		return nil, fault.Input("the workbook has the sheets %s; name the roster's with --sheet", quoteAll(names))
	}
	t := headed[0]
	t.warnf("of the sheets %s, read only %s, which has the column of IDs; --sheet names another", quoteAll(names), quote(t.sheet))
	return t, nil
}

var (
	// Literal text, colours, locales and padding in a number format.
	formatText = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].|(?i:general|e[+-]|am/pm)`)
	zeroPadded = regexp.MustCompile(`^[^.,%;]*00[^.,%;]*(;|$)`)
)

// readStyles finds the dates, and drops number formats, which round. One such
// as 00000 stays: its zeros are part of a postcode or an ID. So does a time of day.
func (w *workbook) readStyles() {
	if w.Styles == nil || w.Styles.CellXfs == nil {
		return
	}
	styles, custom := w.Styles.CellXfs.Xf, map[int]string{}
	if w.Styles.NumFmts != nil {
		for _, format := range w.Styles.NumFmts.NumFmt {
			custom[format.NumFmtID] = strings.ToLower(formatText.ReplaceAllString(format.FormatCode, ""))
		}
	}
	unformatted := -1
	for i, s := range styles {
		id := 0
		if s.NumFmtID != nil {
			id = *s.NumFmtID
		}
		code, ok := custom[id]
		if !ok {
			code = builtInFormat(id)
		}
		w.dates[i] = strings.ContainsAny(code, "dy")
		if w.dates[i] || !strings.ContainsAny(code, "hms") && !zeroPadded.MatchString(code) {
			styles[i].NumFmtID = &unformatted
		}
	}
}

// date spells a count of days, or returns "" if it is no date. The library's
// own is wrong for the first 60.
func (w *workbook) date(days float64) string {
	const day, last = 24 * 60 * 60, 2_958_465 // 9999-12-31
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	switch settings := w.WorkBook.WorkbookPr; {
	case !(1 <= days && days <= last): // 0 is what a formula makes of an empty cell
		return ""
	case settings != nil && settings.Date1904:
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	case days < 60: // Excel counts a 29 February 1900
		days++
	case days < 61:
		return ""
	}
	t := time.Unix(epoch.Unix()+int64(math.Round(days*day)), 0).UTC()
	return strings.TrimSuffix(t.Format(time.DateTime), " 00:00:00")
}

// builtInFormat gives the gist of the dates and times that ECMA-376 numbers in
// part 1, 18.8.30, with the East Asian and Thai ones.
func builtInFormat(id int) string {
	switch {
	case 18 <= id && id <= 21, 32 <= id && id <= 33, 45 <= id && id <= 47:
		return "h"
	case 14 <= id && id <= 22, 27 <= id && id <= 36, 50 <= id && id <= 58, 71 <= id && id <= 74, id == 77, id == 81:
		return "d"
	}
	return ""
}

// Inside a cell, a line end is written as "\r", which decoded text never holds.
// So lines count as the sheet's rows do.
var inQuotes = strings.NewReplacer(`"`, `""`, "\r\n", "\r", "\n", "\r")

// table writes a sheet out as CSV, to be read as any other.
func (w *workbook) table(t table, sheet string) (*table, error) {
	found, err := w.survey(sheet)
	if err != nil {
		return nil, damaged(err)
	}
	rows, err := w.Rows(sheet)
	if err != nil {
		return nil, damaged(err)
	}
	var text strings.Builder
	var hidden []string
	for line := 1; rows.Next(); line++ {
		isHidden := rows.GetRowOpts().Hidden
		cells, err := rows.Columns()
		if err != nil {
			return nil, damaged(err)
		}
		if cells = found.mend(line, cells); isHidden && len(cells) > 0 {
			hidden = append(hidden, fmt.Sprint(line))
		}
		for _, cell := range cells {
			if cell = tidy(cell); cell != "" {
				text.WriteString(`"` + inQuotes.Replace(cell) + `"`)
			}
			if text.WriteByte(','); text.Len() > w.room {
				return nil, errTooLarge
			}
		}
		text.WriteByte('\n')
	}
	if err := rows.Close(); err != nil {
		return nil, damaged(err)
	}
	if w.room -= text.Len(); w.room < 0 {
		return nil, errTooLarge
	}
	t.sheet, t.body, t.separators = sheet, cursor{text.String(), 1, ','}, ","
	if hidden != nil {
		t.warnf("read the rows that are hidden or filtered out too: %s; delete any that should not count", quoteAll(hidden))
	}
	return &t, nil
}
