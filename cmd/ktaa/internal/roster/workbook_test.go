package roster

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/ktaa/ktaa/internal/fault"
)

const first = "Sheet1"

// A book is a workbook being built.
type book struct {
	*excelize.File
	t testing.TB
}

func (b book) must(err error) { require.NoError(b.t, err) }

func (b book) fill(sheet, corner string, rows ...[]any) {
	_, err := b.NewSheet(sheet)
	b.must(err)
	column, row, err := excelize.CellNameToCoordinates(corner)
	b.must(err)
	for i := range rows {
		b.must(b.SetSheetRow(sheet, fmt.Sprintf("%c%d", 'A'+column-1, row+i), &rows[i]))
	}
}

func (b book) format(cell string, s excelize.Style) {
	style, err := b.NewStyle(&s)
	b.must(err)
	b.must(b.SetCellStyle(first, cell, cell, style))
}

func custom(code string) excelize.Style { return excelize.Style{CustomNumFmt: &code} }

func (b book) members(sheet, corner string) {
	b.fill(sheet, corner,
		[]any{"ID", "Date of\nbirth", "Points", "Zip"},
		[]any{"zoë@example.org", time.Date(1990, 2, 1, 0, 0, 0, 0, time.UTC), 1200, "00123"},
		[]any{"José", time.Date(1985, 12, 31, 0, 0, 0, 0, time.UTC), -7},
		[]any{"bob", nil, 0, "NA"})
}

// saved returns the clean roster as a workbook, after edit.
func saved(t testing.TB, edit func(book)) string {
	b := book{excelize.NewFile(), t}
	b.members(first, "A1")
	edit(b)
	file, err := b.WriteToBuffer()
	b.must(err)
	return file.String()
}

// repacked returns a workbook with each part changed by edit.
func repacked(t testing.TB, file string, edit func(name, text string) string) string {
	in, err := zip.NewReader(strings.NewReader(file), int64(len(file)))
	require.NoError(t, err)
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, part := range in.File {
		r, err := part.Open()
		require.NoError(t, err)
		text, err := io.ReadAll(r)
		require.NoError(t, err)
		to, err := w.Create(part.Name)
		require.NoError(t, err)
		_, err = io.WriteString(to, edit(part.Name, string(text)))
		require.NoError(t, err)
	}
	require.NoError(t, w.Close())
	return out.String()
}

func TestEveryWorkbookGivesTheSameMembers(t *testing.T) {
	for name, c := range map[string]struct {
		edit           func(book)
		sheet, warning string
	}{
		"clean": {edit: func(book) {}},
		"short dates": {edit: func(b book) {
			b.format("B2", excelize.Style{NumFmt: 14})
			b.format("B3", custom(`[$-407]d\.\ mmm\ yy;@`))
		}},
		"Japanese date": {edit: func(b book) { b.format("B2", excelize.Style{NumFmt: 31}) }},
		"date as text":  {edit: func(b book) { b.must(b.SetCellStr(first, "B3", "31.12.1985")) }},
		"1904": {edit: func(b book) {
			b.must(b.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: new(true)}))
			b.must(b.SetCellInt(first, "B2", 31443))
			b.must(b.SetCellInt(first, "B3", 29950))
		}},
		"dressed numbers": {edit: func(b book) {
			b.format("C2", custom(`#,##0.00 "days"`))
			b.format("C3", custom(`0;[Red]0`))
		}},
		"zeros by format": {edit: func(b book) {
			b.must(b.SetCellInt(first, "D2", 123))
			b.format("D2", custom("00000"))
		}},
		"title": {warning: `line 1: skipped "Staff`, edit: func(b book) {
			b.must(b.InsertRows(first, 1, 3))
			b.must(b.InsertCols(first, "A", 1))
			b.fill(first, "A1", []any{"Staff\nin spring"})
			b.must(b.MergeCell(first, "A1", "E2"))
		}},
		"filtered":    {warning: `filtered out too: "3"`, edit: func(b book) { b.must(b.SetRowVisible(first, 3, false)) }},
		"empty sheet": {edit: func(b book) { b.fill("Sheet2", "A1") }},
		"notes":       {warning: `read only "Sheet1"`, edit: func(b book) { b.fill("Notes", "A1", []any{"Ask Ann"}) }},
		"hidden sheet": {edit: func(b book) {
			b.members("Old", "A1")
			b.must(b.SetSheetVisible("Old", false))
		}},
		"chosen sheet": {sheet: "new", edit: func(b book) {
			b.members("New", "A3")
			b.fill(first, "A5", []any{"eve"})
		}},
	} {
		t.Run(name, func(t *testing.T) {
			file, o := saved(t, c.edit), Options{Sheet: c.sheet}
			r, err := Read(strings.NewReader(file), schema, o)
			require.NoError(t, err)
			require.Equal(t, members, flatten(r))
			requireWarning(t, r, c.warning)

			r, err = ReadIDs(strings.NewReader(file), o)
			require.NoError(t, err)
			require.Equal(t, []string{"zoë@example.org", "José", "bob"}, flatten(r))
		})
	}
}

func TestMergedCellCountsForEachOfItsRows(t *testing.T) {
	r, err := Read(strings.NewReader(saved(t, func(b book) { b.must(b.MergeCell(first, "D2", "D3")) })), schema, Options{})
	require.NoError(t, err)
	require.Equal(t, []string{members[0], members[1] + "00123", members[2]}, flatten(r))
}

func TestDaysAtTheStartOfTheCount(t *testing.T) {
	for days, want := range map[int64]string{0: "", 1: "1900-01-01", 32: "1900-02-01", 60: "", 61: "1900-03-01"} {
		r, err := Read(strings.NewReader(saved(t, func(b book) { b.must(b.SetCellInt(first, "B2", days)) })), schema, Options{})
		if want == "" {
			require.ErrorContains(t, err, "is not a date")
			continue
		}
		require.NoError(t, err)
		require.Equal(t, want, r.Rows[0].Attributes[0].String())
	}
}

func TestSheetMayBeAPlainList(t *testing.T) {
	file := saved(t, func(b book) { b.fill("List", "B2", []any{"007"}, []any{123456789012345}, []any{"Doe, Jane"}) })
	both(file, Options{Sheet: "List"}, func(r *Roster, err error) {
		require.NoError(t, err)
		require.Equal(t, []Row{{Line: 2, ID: "007"}, {Line: 3, ID: "123456789012345"}, {Line: 4, ID: "Doe, Jane"}}, r.Rows)
	})
}

func TestBadWorkbookNamesItsCause(t *testing.T) {
	good := saved(t, func(book) {})
	set := func(cell string, value any) string {
		return saved(t, func(b book) { b.must(b.SetCellValue(first, cell, value)) })
	}
	sheet := func(edit func(string) string) string {
		return repacked(t, good, func(name, text string) string {
			if strings.HasSuffix(name, "sheet1.xml") {
				return edit(text)
			}
			return text
		})
	}
	archive := func(name string, size uint64) string {
		var b bytes.Buffer
		w := zip.NewWriter(&b)
		_, err := w.CreateRaw(&zip.FileHeader{Name: name, Method: zip.Deflate, UncompressedSize64: size})
		require.NoError(t, err)
		require.NoError(t, w.Close())
		return b.String()
	}
	for _, c := range []struct{ file, sheet, want string }{
		{file: set("C4", 1.5), want: `line 4: points: "1.5" is not a whole number`},
		{file: set("B4", 32905), want: "line 4: date_of_birth: \"32905\" looks like a spreadsheet's count of days"},
		{file: set("B4", time.Date(1990, 2, 1, 23, 0, 0, 0, time.UTC)), want: "has a time of day"},
		{file: set("A4", 1234567890123450000), want: "line 4: \"1.23457E+18\" is a number that a spreadsheet may have rounded"},
		{file: set("A1", "Email"), want: "--column id=Email"},
		{file: sheet(func(s string) string { return strings.Replace(s, "<v>1200</v>", "<f>1+1</f>", 1) }), want: "line 2: points: a formula was saved without"},
		{file: saved(t, func(b book) { b.members("Left", "A1") }), want: `the sheets "Sheet1", "Left"; name the roster's with --sheet`},
		{file: good, sheet: "Staff", want: `--sheet "Staff" is not among`},
		{file: clean, sheet: "Staff", want: "drop --sheet"},
		{file: good[:len(good)/2], want: "damaged workbook"},
		{file: sheet(func(s string) string { return strings.SplitN(s, `<row r="4"`, 2)[0] }), want: "damaged workbook"},
		{file: archive("content.xml", 0), want: ".ods"},
		{file: archive("xl/workbook.xml", maxUnpacked+1), want: "unpacks to more than 128 MiB"},
	} {
		_, err := Read(strings.NewReader(c.file), schema, Options{Sheet: c.sheet})
		require.ErrorContains(t, err, c.want)
		require.ErrorIs(t, err, fault.ErrInput)
	}
}

// A small file can repeat one shared string without end.
func TestTextOfASheetIsCapped(t *testing.T) {
	f, err := excelize.OpenReader(strings.NewReader(saved(t, func(b book) {
		for row := range 100 {
			b.fill(first, fmt.Sprint("A", row+5), []any{strings.Repeat("a", 30_000)})
		}
	})))
	require.NoError(t, err)
	_, err = (&workbook{File: f, room: 1 << 20}).table(table{}, first)
	require.ErrorIs(t, err, errTooLarge)
}

// FuzzWorkbook changes the parts, since a changed archive only fails its checksums.
func FuzzWorkbook(f *testing.F) {
	good := saved(f, func(b book) { b.must(b.MergeCell(first, "D2", "D3")) })
	repacked(f, good, func(name, text string) string {
		f.Add(name, text)
		return text
	})
	f.Fuzz(func(t *testing.T, part, replacement string) {
		file := repacked(t, good, func(name, text string) string {
			if name == part {
				return replacement
			}
			return text
		})
		if _, err := Read(strings.NewReader(file), schema, Options{}); err != nil {
			require.ErrorIs(t, err, fault.ErrInput)
			requirePrintable(t, err.Error())
		}
	})
}
