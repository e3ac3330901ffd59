package report

import (
	"fmt"
	"io"
	"time"

	"github.com/curvopt/curvopt/optim"
)

// Record is one step.
type Record struct {
	optim.Stats
	Epoch, Rows int
	Elapsed     time.Duration
}

// Progress shows a run's steps.
type Progress struct {
	meter *Meter
	last  Record
}

// NewProgress takes the run's last step, or -1 if it is not known.
func NewProgress(out io.Writer, steps int) *Progress { return &Progress{meter: NewMeter(out, steps)} }

// Show takes in a step, and draws it if that is due.
func (p *Progress) Show(r Record) {
	p.last = r
	if p.meter.Due(r.Elapsed) {
		p.draw()
	}
}

func (p *Progress) draw() {
	r := p.last
	line := fmt.Sprintf("step %d  epoch %d  loss %.4g  gradient %.3g  %s  %.1f s", r.Step, r.Epoch, r.Loss+0, r.GradNorm, r.Outcome, r.Elapsed.Seconds())
	p.meter.Draw(r.Step, r.Elapsed, line, fmt.Sprintf("loss %-9.4g", r.Loss+0), fmt.Sprint("epoch ", r.Epoch))
}

// Finish draws the last step.
func (p *Progress) Finish() {
	if p.last.Step != p.meter.shown.done {
		p.draw()
	}
	p.meter.Finish()
}
