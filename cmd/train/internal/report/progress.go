package report

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/curvopt/curvopt/optim"
)

// Record is one step.
type Record struct {
	optim.Stats
	Epoch, Rows int
	Elapsed     time.Duration
}

// progress shows steps as a bar on a terminal, and otherwise as plain lines.
type progress struct {
	out   io.Writer
	bar   *progressbar.ProgressBar // nil for plain lines
	last  Record
	shown Record
}

const (
	barInterval  = 100 * time.Millisecond
	lineInterval = time.Second
)

// NewProgress takes the number of steps to come, or -1 if it is not known.
func NewProgress(out io.Writer, steps int) *progress {
	p := &progress{out: out}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		p.bar = progressbar.NewOptions(steps,
			progressbar.OptionSetWriter(out), progressbar.OptionSetWidth(16), progressbar.OptionShowCount(),
			progressbar.OptionSetSpinnerChangeInterval(0))
	}
	return p
}

// Show takes in a step, and draws it if that is due.
func (p *progress) Show(r Record) {
	interval := lineInterval
	if p.bar != nil {
		interval = barInterval
	}
	p.last = r
	if p.shown.Step == 0 || r.Elapsed-p.shown.Elapsed >= interval {
		p.draw()
	}
}

func (p *progress) draw() {
	r := p.last
	p.shown = r
	if p.bar == nil {
		Say(p.out, "step %d  epoch %d  loss %.4g  gradient %.3g  %s  %.1f s", r.Step, r.Epoch, r.Loss+0, r.GradNorm, r.Outcome, r.Elapsed.Seconds())
		return
	}
	p.bar.Describe(fmt.Sprintf("epoch %d  loss %-9.4g", r.Epoch, r.Loss+0))
	_ = p.bar.Set(r.Step) // as with Say
}

// Finish draws the last step.
func (p *progress) Finish() {
	if p.last.Step != p.shown.Step {
		p.draw()
	}
	if p.bar != nil {
		Say(p.out, "")
	}
}
