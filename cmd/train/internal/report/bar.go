package report

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/term"
)

// Meter shows how far some work has got: as a bar on a terminal, and otherwise as plain lines.
type Meter struct {
	out     io.Writer
	columns func() int // nil for plain lines
	total   int        // or -1 if it is not known

	// The rate is measured from the first reading, since earlier work may have been another process's.
	first, shown reading
	drawn        int // the columns that the bar took
}

type reading struct {
	done int
	at   time.Duration
}

const (
	barInterval, lineInterval = 100 * time.Millisecond, time.Second
	longestBar, shortestBar   = 16, 5
)

// NewMeter takes the amount of work, or -1.
func NewMeter(out io.Writer, total int) *Meter {
	m := &Meter{out: out, total: total}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		m.columns = func() int {
			width, _, err := term.GetSize(int(file.Fd()))
			if err != nil || width == 0 {
				return 80
			}
			return width
		}
	}
	return m
}

// Due reports whether it is time to draw again.
func (m *Meter) Due(at time.Duration) bool {
	interval := lineInterval
	if m.columns != nil {
		interval = barInterval
	}
	return m.shown.done == 0 || at-m.shown.at >= interval
}

// Draw shows the work that is done at a time. A terminal gets a bar, with as many of the notes as fit,
// and any other output gets the line.
func (m *Meter) Draw(done int, at time.Duration, line string, notes ...string) {
	m.shown = reading{done: done, at: at}
	if m.first.done == 0 {
		m.first = m.shown
	}
	if m.columns == nil {
		Say(m.out, "%s", line)
		return
	}
	width := m.columns() - 1 // some terminals wrap at the last column
	text := m.bar(width, notes)
	_, _ = fmt.Fprintf(m.out, "\r%-*s", min(width, m.drawn), text) // as with Say
	m.drawn = utf8.RuneCountInString(text)
}

// bar leaves out the least important parts until the rest fit.
func (m *Meter) bar(width int, notes []string) string {
	text := fmt.Sprint(m.shown.done)
	if m.total > 0 {
		text += fmt.Sprint("/", m.total)
	}
	if done := m.shown.done - m.first.done; m.total > 0 && done > 0 {
		seconds := (m.shown.at - m.first.at).Seconds() / float64(done) * float64(m.total-m.shown.done)
		notes = append([]string{fmt.Sprint(time.Duration(min(seconds, 1e9)+0.5)*time.Second, " left")}, notes...)
	}
	for _, note := range notes {
		if len(text)+2+len(note) <= width {
			text += "  " + note
		}
	}
	if length := min(longestBar, width-len(text)-3); m.total > 0 && length >= shortestBar {
		full := int(float64(length) * min(1, float64(m.shown.done)/float64(m.total)))
		return "|" + strings.Repeat("█", full) + strings.Repeat(" ", length-full) + "| " + text
	}
	return text[:max(0, min(len(text), width))]
}

// Finish ends the bar's line.
func (m *Meter) Finish() {
	if m.drawn > 0 {
		Say(m.out, "")
	}
}
