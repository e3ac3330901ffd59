package guided

import (
	"cmp"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/precondition"
)

const (
	// A check measures curvature and compares the iterates. Checks are a sixth of the run
	// apart, and at most checkEvery steps.
	checksInRun, checkEvery = 6, 32
	// probeEvery is the interval between tests of whether the cost still changes.
	probeEvery = 61
)

// averaged is guided's step on a cost that changes. One batch's model would lead to that
// batch's own minimum, so no step is judged by its batch. It follows the whitened gradient's
// momentum at a rate that pace chooses, and the nodes get an average of the points.
type averaged struct {
	p        *method.Problem
	settings *method.Settings
	pre      *precondition.Preconditioner
	rivals   method.Watch
	pace     pace
	iterates

	steps, checkedAt int
	size             float64 // the fast point's RMS, at the last check
	usualRows        float64

	momentum  resident.Draft
	direction kernels.Vec
	drafted   draft
	wasEdited bool // at the last step, and so probably at this one
}

func newAveraged(p *method.Problem, c *method.Settings) (m *averaged, err error) {
	m = &averaged{p: p, settings: c, iterates: iterates{p: p}}
	m.rivals = p.Inputs().Watch()
	if m.pre, err = precondition.NewNoisy(p.Space, p.Shapes(), p.InputSquares); err != nil {
		return nil, err
	}
	p.Own(m.pre.Close)
	m.pace.linear = m.pre.Arrays() == 1
	return m, cmp.Or(p.Zeros(&m.fast, &m.mean, &m.before, &m.direction), p.Drafts(&m.momentum))
}

func (m *averaged) Visit(v state.Visitor) {
	m.pre.Visit(v.In("preconditioner"))
	m.rivals.Visit(v.In("rivals"))
	m.pace.visit(v.In("pace"))
	m.iterates.Visit(v)
	v.Int("steps", &m.steps)
	v.Int("checked_at", &m.checkedAt)
	v.Float("size", &m.size)
	v.Float("usual_rows", &m.usualRows)
	v.Vec("momentum", m.p.Device, m.momentum.Now)
}

// start forgets any earlier run, and begins at x.
func (m *averaged) start(x kernels.Vec) {
	m.reset(x)
	m.pre.Reset()
	m.rivals.Reset()
	m.p.Device.Fill(m.momentum.Now, 0)
	m.steps, m.checkedAt, m.size, m.usualRows = 0, 0, 0, 0
	m.pace, m.drafted = pace{linear: m.pace.linear}, draft{}
}

// rows returns how many examples a usual batch has, or 0 if that is not known.
func (m *averaged) rows() float64 {
	if m.p.Rows() == 0 {
		return float64(m.p.Inputs().Examples())
	}
	return m.usualRows
}

// share returns this step's weight. A short batch, such as an epoch's last, counts only for
// its rows.
func (m *averaged) share() float64 {
	rows := float64(m.p.Work(m.p.Batch))
	return rows / max(rows, m.usualRows)
}

// due reports whether this step is checked. The interval grows with the steps so far.
func (m *averaged) due() bool {
	return m.steps-m.checkedAt >= min(m.steps/checksInRun, checkEvery) && m.share() > 0.5
}

// Step follows evaluate, which has set g. If probing, it measures the cost after the step.
// It leaves stats.Outcome empty if there is no direction.
func (m *averaged) Step(x, g kernels.Vec, r *method.Regime, stats *method.Stats) (err error) {
	d := m.p.Device
	if m.rivals.Look() {
		m.pace.beware()
		m.age = 0
	}
	norm := m.steer(g, stats)
	if norm == 0 && (m.settings.WeightDecay == 0 || d.Norm(x) == 0) || !numeric.Finite(norm) {
		m.start(x) // squares that have overflowed would never recover
		return nil
	}
	if err := m.check(x, g, stats.Loss); err != nil {
		return err
	}
	m.steps++
	m.usualRows = max(0.9*m.usualRows, float64(m.p.Work(m.p.Batch)))

	rate := m.rate(stats.Step, r.Repeats)
	d.Axpby(m.fast, -rate, m.direction, m.settings.Retained(rate), m.fast)
	if m.settings.WeightDecay > 0 { // without which coasting makes a model overfit more
		m.coast(m.pace.coasting(m.rows()))
	}
	if m.pace.signed {
		// This may be a policy's loss, with batches that the weights in the nodes have drawn.
		// Far from those weights it has no lower bound.
		m.keepShort()
	}
	stats.Share = m.average(x)
	stats.Outcome, stats.Control, stats.StepNorm = method.Accepted, rate, rate*norm
	if r.InDoubt() && m.settings.WeightDecay == 0 || m.steps%probeEvery == 0 {
		stats.NewLoss, err = m.p.TryAt(m.fast)
	}
	return err
}

// rate shares one batch's step among the repeats on it.
func (m *averaged) rate(step, repeats int) float64 {
	schedule := m.pace.warmUp(m.settings.Decay, m.rows()) * m.pace.decay(m.settings.Decayed(step), m.rows())
	return m.pace.rate(m.size, m.age, m.rows()) * schedule / float64(1+repeats)
}

// check makes the measurements that are too dear for every step. loss is the fast point's.
func (m *averaged) check(x, g kernels.Vec, loss float64) error {
	p, d, due := m.p, m.p.Device, m.due()
	if due {
		m.checkedAt = m.steps
		resident.ExpectDot(d, g, m.direction)
		var curvature [1]float64
		if err := p.Restrict(curvature[:], m.direction); err != nil {
			return err
		}
		m.pace.observeCurvature(d.Dot(g, m.direction), curvature[0])
		m.size = m.pre.Weigh(m.fast, func(s precondition.Size) float64 { return m.pace.arrayFactor(s, m.rows()) })
	}
	if m.age > 4 && (due || m.overdue()) {
		atMean, err := p.Value(x)
		if err != nil {
			return err
		}
		if numeric.Finite(atMean) {
			m.compare(atMean, loss, m.pace.caution, m.pace.noise())
		}
	}
	return nil
}
