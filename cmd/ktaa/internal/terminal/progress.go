package terminal

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// longWork is the count from which work shows its progress.
const longWork = 1000

// Progress returns a function that shows how far some work is: as a bar on a
// terminal, and elsewhere as a line at each tenth.
func Progress(w io.Writer, what string) func(done, total int) {
	f, ok := w.(*os.File)
	interactive := ok && term.IsTerminal(int(f.Fd()))
	var bar *progressbar.ProgressBar
	tenths := 0
	return func(done, total int) {
		switch {
		case total < longWork || done > total:
		case interactive:
			if bar == nil {
				bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(w), progressbar.OptionSetDescription(what),
					progressbar.OptionShowCount(), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
			}
			_ = bar.Set(done) // a bar that cannot be drawn is no reason to stop
		case 10*done/total > tenths:
			tenths = 10 * done / total
			fmt.Fprintf(w, "%s: %d of %d\n", what, done, total)
		}
	}
}
