package main

import (
	"encoding/csv"
	"image"
	"image/color"
	"strconv"
	"strings"
	"time"

	qr "github.com/piglig/go-qr"
	"github.com/rogpeppe/go-internal/testscript"
	"github.com/xuri/excelize/v2"
)

// workbook TO FROM... saves each CSV file as a sheet of its name, with real dates.
func workbook(ts *testscript.TestScript, neg bool, args []string) {
	usage(ts, !neg && len(args) >= 2, "workbook TO FROM...")
	book := excelize.NewFile()
	for _, sheet := range args[1:] {
		_, err := book.NewSheet(sheet)
		ts.Check(err)
		in := csv.NewReader(strings.NewReader(ts.ReadFile(sheet)))
		in.FieldsPerRecord = -1
		records, err := in.ReadAll()
		ts.Check(err)
		for i, record := range records {
			var cells []any
			for _, text := range record {
				if date, err := time.Parse(time.DateOnly, text); err == nil {
					cells = append(cells, date)
				} else {
					cells = append(cells, text)
				}
			}
			ts.Check(book.SetSheetRow(sheet, "A"+strconv.Itoa(i+1), &cells))
		}
	}
	ts.Check(book.SaveAs(ts.MkAbs(args[0])))
}

// scan VAR FILE sets VAR to what a camera reads in the QR code below the file's first line.
func scan(ts *testscript.TestScript, neg bool, args []string) {
	usage(ts, !neg && len(args) == 2, "scan VAR FILE")
	const scale = 4
	lines := strings.Split(strings.TrimSuffix(ts.ReadFile(args[1]), "\n"), "\n")[1:]
	size := scale * len([]rune(lines[0]))
	picture := image.NewGray(image.Rect(0, 0, size, size))
	for y := range size {
		line, ink := []rune(lines[y/scale/2]), []string{"▀█", "▄█"}[y/scale%2]
		for x := range size {
			if !strings.ContainsRune(ink, line[x/scale]) {
				picture.Set(x, y, color.White)
			}
		}
	}
	text, err := qr.Decode(picture)
	ts.Check(err)
	ts.Setenv(args[0], text)
}
