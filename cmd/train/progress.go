package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress shows steps as a bar on a terminal, and otherwise as plain lines.
type progress struct {
	out   io.Writer
	bar   *progressbar.ProgressBar // nil for plain lines
	last  record
	shown record
}

const (
	barInterval  = 100 * time.Millisecond
	lineInterval = time.Second
)

// newProgress takes the number of steps to come, or -1 if it is not known.
func newProgress(out io.Writer, steps int) *progress {
	p := &progress{out: out}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		p.bar = progressbar.NewOptions(steps,
			progressbar.OptionSetWriter(out), progressbar.OptionSetWidth(16), progressbar.OptionShowCount(),
			progressbar.OptionSetSpinnerChangeInterval(0))
	}
	return p
}

func (p *progress) show(r record) {
	interval := lineInterval
	if p.bar != nil {
		interval = barInterval
	}
	p.last = r
	if p.shown.Step == 0 || r.elapsed-p.shown.elapsed >= interval {
		p.draw()
	}
}

func (p *progress) draw() {
	r := p.last
	p.shown = r
	if p.bar == nil {
		say(p.out, "step %d  epoch %d  loss %.4g  gradient %.3g  %s  %.1f s", r.Step, r.epoch, r.Loss+0, r.GradNorm, r.Outcome, r.elapsed.Seconds())
		return
	}
	p.bar.Describe(fmt.Sprintf("epoch %d  loss %-9.4g", r.epoch, r.Loss+0))
	_ = p.bar.Set(r.Step) // as with say
}

func (p *progress) finish() {
	if p.last.Step != p.shown.Step {
		p.draw()
	}
	if p.bar != nil {
		say(p.out, "")
	}
}
