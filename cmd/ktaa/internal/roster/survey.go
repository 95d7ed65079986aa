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

// A survey is what the library's reader of rows passes over in silence: merged
// cells, formulas without values, numbers that lost digits, and broken XML. Its
// other reader knows some of these, but allocates every cell up to the last.
type survey struct {
	standIns map[int][]standIn // by row
	merges   map[int][]merge   // by first row
	open     map[int]merge     // by column
}

// A standIn is text for a cell that checkIntact will refuse, if it is needed.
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
	s := &survey{map[int][]standIn{}, map[int][]merge{}, map[int]merge{}}
	decoder := xml.NewDecoder(bytes.NewReader(part))
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return s, nil
		}
		if element, ok := token.(xml.StartElement); ok {
			switch element.Name.Local {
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

func (s *survey) addCell(decoder *xml.Decoder, element xml.StartElement) error {
	var c struct {
		Name    string    `xml:"r,attr"`
		Type    string    `xml:"t,attr"`
		Formula *struct{} `xml:"f"`
		Value   *string   `xml:"v"`
	}
	if err := decoder.DecodeElement(&c, &element); err != nil {
		return err
	}
	text := ""
	switch {
	case c.Formula != nil && (c.Value == nil || *c.Value == "" && c.Type != "str"):
		text = noResult
	case c.Value != nil && (c.Type == "" || c.Type == "n"):
		// A spreadsheet keeps 15 digits.
		if n, err := strconv.ParseFloat(*c.Value, 64); err == nil && math.Abs(n) >= 1e15 {
			text = strconv.FormatFloat(n, 'E', 5, 64)
		}
	}
	if text == "" {
		return nil
	}
	column, row, err := excelize.CellNameToCoordinates(c.Name)
	s.standIns[row] = append(s.standIns[row], standIn{column - 1, text})
	return err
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
