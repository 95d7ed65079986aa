package terminal

import (
	"fmt"
	"io"
	"os"
	"strings"

	qr "github.com/piglig/go-qr"
	"golang.org/x/term"
)

// quietZone is the light border that ISO 18004 asks for, in modules.
const quietZone = 4

// QR draws text as a QR code, two modules to a character. A terminal gets black
// on white, whatever its own colours.
func QR(w io.Writer, text string) error {
	code, err := qr.EncodeText(text, qr.Low) // a screen has no dirt, and few columns
	if err != nil {
		return fmt.Errorf("drawing the QR code: %w", err)
	}
	before, after := "", ""
	if f, ok := w.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		before, after = "\x1b[38;5;16;48;5;231m", "\x1b[0m"
	}
	size := code.Size()
	dark := func(x, y int) int {
		if min(x, y) >= 0 && max(x, y) < size && code.Module(x, y) {
			return 1
		}
		return 0
	}
	var b strings.Builder
	for y := -quietZone; y < size+quietZone; y += 2 {
		b.WriteString(before)
		for x := -quietZone; x < size+quietZone; x++ {
			b.WriteRune([]rune(" ▀▄█")[dark(x, y)+2*dark(x, y+1)])
		}
		b.WriteString(after + "\n")
	}
	_, err = io.WriteString(w, b.String())
	return err
}
