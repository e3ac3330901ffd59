package report

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// Meter shows how far some work has got: as a bar on a terminal, and otherwise as plain lines.
type Meter struct {
	out     io.Writer
	columns int // or 0 for plain lines
	bar     *progressbar.ProgressBar
	// The bar counts only the work from start on. It takes its rate from its count, and earlier work was another process's.
	start, total int64
	shown        reading
}

type reading struct {
	done int64
	at   time.Duration
}

const (
	barInterval, lineInterval = 100 * time.Millisecond, time.Second
	// barWidth shrinks to fit. The percentage, the two times and the shortest bar take barColumns.
	barWidth, barColumns = 16, 27
)

// NewMeter takes the work that is already done, and all the work, or -1.
func NewMeter(out io.Writer, start, total int64) *Meter {
	m := &Meter{out: out, start: start, total: total, shown: reading{done: start}}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		m.columns = 80
		if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
			m.columns = width
		}
	}
	return m
}

// Due reports whether it is time to draw again.
func (m *Meter) Due(at time.Duration) bool {
	interval := lineInterval
	if m.columns > 0 {
		interval = barInterval
	}
	return m.shown.done == m.start || at-m.shown.at >= interval
}

// Draw shows the work that is done at a time. A terminal gets a bar, with as many of the notes as fit,
// and any other output gets the line.
func (m *Meter) Draw(done int64, at time.Duration, line string, notes ...string) {
	m.shown = reading{done: done, at: at}
	if m.columns == 0 {
		Say(m.out, "%s", line)
		return
	}
	description := ""
	for _, note := range notes {
		if len(description)+len(note)+1 <= m.columns-barColumns {
			description += note + " "
		}
	}
	if m.bar == nil {
		left := m.total - m.start
		if left <= 0 {
			left = -1
		}
		// With no interval for the spinner, nothing draws between our calls.
		m.bar = progressbar.NewOptions64(left, progressbar.OptionSetWriter(m.out), progressbar.OptionSetWidth(barWidth), progressbar.OptionSetSpinnerChangeInterval(0))
	}
	_ = m.bar.Set64(done - m.start) // as with Say
	m.bar.Describe(description)
}

// Finish ends the bar's line.
func (m *Meter) Finish() {
	if m.bar != nil {
		Say(m.out, "")
	}
}

// Downloads is a datasets.Progress that gives each request a meter.
type Downloads struct {
	Out   io.Writer
	meter *Meter
	began time.Time
}

// Downloaded draws the meter, if that is due.
func (d *Downloads) Downloaded(file string, done, total int64) {
	if d.meter == nil {
		d.meter, d.began = NewMeter(d.Out, done, total), time.Now()
	}
	if at := time.Since(d.began); done != d.meter.shown.done && (d.meter.Due(at) || done == total) {
		amount := fmt.Sprintf("%.1f MB", float64(done)/1e6)
		if total >= 0 {
			amount = fmt.Sprintf("%.1f/%.1f MB", float64(done)/1e6, float64(total)/1e6)
		}
		d.meter.Draw(done, at, file+"  "+amount, amount)
	}
}

// Stopped ends the meter.
func (d *Downloads) Stopped() {
	if d.meter != nil {
		d.meter.Finish()
	}
	d.meter = nil
}
