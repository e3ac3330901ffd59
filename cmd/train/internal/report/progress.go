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

// NewProgress takes the steps so far, and the run's last, or -1 if that is not known.
func NewProgress(out io.Writer, taken, steps int) *Progress {
	return &Progress{meter: NewMeter(out, int64(taken), int64(steps))}
}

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
	loss := fmt.Sprintf("%.3g", r.Loss+0)
	if len(loss) > 7 { // which is what 40 columns have room for
		loss = fmt.Sprintf("%.2g", r.Loss)
	}
	count := fmt.Sprint("step ", r.Step)
	if p.meter.total > 0 {
		count = fmt.Sprint(r.Step, "/", p.meter.total)
	}
	p.meter.Draw(int64(r.Step), r.Elapsed, line, fmt.Sprintf("loss %-7s", loss), count, fmt.Sprint("epoch ", r.Epoch))
}

// Finish draws the last step.
func (p *Progress) Finish() {
	if int64(p.last.Step) > p.meter.shown.done {
		p.draw()
	}
	p.meter.Finish()
}
