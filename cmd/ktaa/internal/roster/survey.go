package roster

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"path"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

// noResult stands for a formula that was saved without its value.
const noResult = "#NO-RESULT!"

// A survey is what the library's reader of rows does not tell: dates, merged
// cells, formulas without values, numbers that lost digits, and broken XML. Its
// other reader knows some of these, but allocates every cell up to the last.
type survey struct {
	of          *workbook
	row, column int               // of the last cell, as a file may leave the next one's name out
	standIns    map[int][]standIn // by row
	merges      map[int][]merge   // by first row
	open        map[int]merge     // by column
}

// A standIn is the text of a cell: a date, or what checkIntact refuses.
type standIn struct {
	column int
	text   string
}

// A merge is a cell that spans rows.
type merge struct {
	column, lastRow int
	text            string
}

func (w *workbook) survey(sheet string) (*survey, error) {
	part, err := w.sheetPart(sheet)
	if err != nil {
		return nil, err
	}
	s := &survey{of: w, standIns: map[int][]standIn{}, merges: map[int][]merge{}, open: map[int]merge{}}
	decoder := xml.NewDecoder(bytes.NewReader(part))
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return s, nil
		}
		if element, ok := token.(xml.StartElement); ok {
			switch element.Name.Local {
			case "row":
				err = s.addRow(element)
			case "c":
				err = s.addCell(decoder, element)
			case "mergeCell":
				err = s.addMerge(decoder, element)
			}
		}
		if err != nil {
			return nil, err
		}
	}
}

func (s *survey) addRow(element xml.StartElement) (err error) {
	before := s.row
	s.row, s.column = s.row+1, 0
	for _, a := range element.Attr {
		if a.Name.Local == "r" {
			s.row, err = strconv.Atoi(a.Value)
		}
	}
	if err == nil && s.row <= before {
		return errors.New("its rows are out of order")
	}
	return err
}

func (s *survey) addCell(decoder *xml.Decoder, element xml.StartElement) (err error) {
	var c struct {
		Name    string    `xml:"r,attr"`
		Type    string    `xml:"t,attr"`
		Style   int       `xml:"s,attr"`
		Formula *struct{} `xml:"f"`
		Value   *string   `xml:"v"`
	}
	if err := decoder.DecodeElement(&c, &element); err != nil {
		return err
	}
	if s.column++; c.Name != "" {
		if s.column, _, err = excelize.CellNameToCoordinates(c.Name); err != nil {
			return err
		}
	}
	if s.column > MaxColumns {
		return excelize.ErrColumnNumber
	}
	text := ""
	switch {
	case c.Formula != nil && (c.Value == nil || *c.Value == "" && c.Type != "str"):
		text = noResult
	case c.Value == nil:
	case c.Type == "d":
		text = strings.TrimSuffix(strings.TrimSuffix(*c.Value, "Z"), "T00:00:00")
	case c.Type == "" || c.Type == "n":
		n, _ := strconv.ParseFloat(*c.Value, 64) // what is no number stays as it is
		if s.of.dates[c.Style] {
			text = s.of.date(n)
		} else if math.Abs(n) >= 1e15 { // a spreadsheet keeps 15 digits
			text = strconv.FormatFloat(n, 'E', 5, 64)
		}
	}
	if text != "" {
		s.standIns[s.row] = append(s.standIns[s.row], standIn{s.column - 1, text})
	}
	return nil
}

func (s *survey) addMerge(decoder *xml.Decoder, element xml.StartElement) error {
	var m struct {
		Range string `xml:"ref,attr"`
	}
	if err := decoder.DecodeElement(&m, &element); err != nil {
		return err
	}
	first, last, ok := strings.Cut(m.Range, ":")
	if !ok {
		return nil
	}
	column, row, err := excelize.CellNameToCoordinates(first)
	_, lastRow, errLast := excelize.CellNameToCoordinates(last)
	s.merges[row] = append(s.merges[row], merge{column: column - 1, lastRow: lastRow})
	return errors.Join(err, errLast)
}

// mend takes the rows in order. A merged cell counts for each row that it spans.
func (s *survey) mend(row int, cells []string) []string {
	set := func(column int, text string) {
		cells = append(cells, make([]string, max(0, column+1-len(cells)))...)
		cells[column] = text
	}
	for _, c := range s.standIns[row] {
		set(c.column, c.text)
	}
	if len(cells) == 0 {
		return nil
	}
	for column, m := range s.open {
		if row > m.lastRow {
			delete(s.open, column)
		} else {
			set(column, m.text)
		}
	}
	for _, m := range s.merges[row] {
		if m.column < len(cells) {
			m.text = cells[m.column]
			s.open[m.column] = m
		}
	}
	return cells
}

// sheetPart returns the XML of a sheet.
func (w *workbook) sheetPart(name string) ([]byte, error) {
	var links struct {
		All []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	if err := xml.Unmarshal(w.part("_rels/workbook.xml.rels"), &links); err != nil {
		return nil, err
	}
	for _, sheet := range w.WorkBook.Sheets.Sheet {
		for _, link := range links.All {
			if sheet.Name == name && link.ID == sheet.ID {
				if part := w.part(link.Target); part != nil {
					return part, nil
				}
			}
		}
	}
	return nil, errors.New("a sheet is missing")
}

func (w *workbook) part(target string) []byte {
	name, absolute := strings.CutPrefix(strings.ReplaceAll(target, `\`, "/"), "/")
	if !absolute {
		name = path.Join("xl", name)
	}
	stored, _ := w.Pkg.Load(name)
	data, _ := stored.([]byte)
	return data
}
