package guided

import (
	"errors"
	"math"
	"slices"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/precondition"
)

// stochastic is guided's step on a cost that changes. One batch's model would lead to that batch's own minimum,
// so no step is judged by its batch. An iterate follows the whitened gradient's momentum at the trust region's
// rate, and the nodes get its average.
type stochastic struct {
	p        *method.Problem
	settings *method.Settings
	arrays   []hvp.Array
	hidden   bool // the model has hidden layers
	pre      *precondition.Preconditioner
	region   trustRegion
	average  average

	steps, probedAt int
	lastRate, rates float64   // the second is their sum since the last probe
	usualRows       float64   // of a batch
	scales          []float64 // of each array's steps
	magnified       bool      // this step's direction has other units than the last probe's

	// origin is the first point, from which gains are measured.
	origin, iterate, momentum kernels.Vec
}

func newStochastic(p *method.Problem, c *method.Settings) (m *stochastic, err error) {
	m = &stochastic{p: p, settings: c, arrays: p.Arrays()}
	m.hidden = precondition.HasHidden(m.arrays)
	m.scales = slices.Repeat([]float64{1}, len(m.arrays))
	if m.pre, err = p.Preconditioner(); err != nil {
		return nil, err
	}
	return m, p.Zeros(&m.origin, &m.iterate, &m.momentum)
}

func (m *stochastic) Visit(v state.Visitor) {
	m.pre.Visit(v.In("preconditioner"))
	m.region.visit(v)
	m.average.visit(v)
	v.Int("steps", &m.steps)
	v.Float("usual_rows", &m.usualRows)
	v.Vec("fast", m.p.Device, m.iterate)
	v.Vec("momentum", m.p.Device, m.momentum)
	if !v.Predates(5) {
		v.Int("probed_at", &m.probedAt)
		v.Float("last_rate", &m.lastRate)
		v.Floats("scales", m.scales)
	}
	if v.Predates(6) { // gains are then measured from here
		m.p.Device.Copy(m.origin, m.iterate)
	} else {
		v.Vec("origin", m.p.Device, m.origin)
		v.Float("rates", &m.rates)
	}
}

// start forgets any earlier run, and begins at x.
func (m *stochastic) start(x kernels.Vec) {
	if m.steps > 0 {
		m.pre.Reset()
		m.p.Device.Fill(m.momentum, 0)
	}
	m.p.Device.Copy(m.origin, x)
	m.p.Device.Copy(m.iterate, x)
	m.steps, m.probedAt, m.lastRate, m.rates, m.usualRows, m.region, m.average = 0, 0, 0, 0, 0, trustRegion{}, average{}
}

// renew is for a cost that has become another, on which the old origin says nothing. A target that has been moving
// for most of the run will go on doing so, and the rate must then not rise again.
func (m *stochastic) renew(x kernels.Vec, moving bool) {
	if !moving {
		m.start(x)
		return
	}
	m.p.Device.Copy(m.origin, m.iterate)
	m.region.gains = gains{}
}

// evaluate replaces the point that the last step left with the gradient at the iterate, and returns the cost there. If
// that step has left the cost's domain, the iterate goes back to the average.
func (m *stochastic) evaluate(g kernels.Vec) (float64, error) {
	p := m.p
	if m.steps > 0 {
		p.TakeEdits(m.iterate, g)
	} else {
		p.Rewind(m.iterate)
	}
	m.magnified = m.pre.Prepare(g)
	m.pre.Weigh(m.iterate, g)
	loss, err := p.Gradient(g, m.iterate, p.Batch)
	// The preconditioner would pass a gradient that presses on a bound to the other weights.
	defer p.Box.Hold(m.iterate, g)
	if !errors.Is(err, hvp.ErrNotFinite) || m.steps == 0 {
		return loss, err
	}
	if loss, err = p.Gradient(g, p.Past.Point, p.Batch); err == nil {
		p.Rewind(m.iterate)
		p.Device.Fill(m.momentum, 0)
		m.region.retreat(m.lastRate)
		m.average.slow = 0
	}
	return loss, err
}

// Step follows evaluate, and leaves stats.Outcome empty if there is no direction. To save memory, one vector is in turn the
// gradient, the direction and the new average.
func (m *stochastic) Step(x kernels.Vec, stats *method.Stats) (err error) {
	p, c, g := m.p, m.settings, x
	m.steps++
	// A short batch, such as an epoch's last, counts only for its rows, and nothing is measured on it.
	rows := float64(p.Work(p.Batch))
	share := rows / max(rows, m.usualRows)
	m.usualRows = max(0.9*m.usualRows, rows)
	m.pre.Predictions = m.usualRows * float64(p.Predictions())
	due := m.magnified || share > 0.5 && float64(m.steps-m.probedAt) >= min(float64((m.probedAt+1)/2), probeEvery)
	probes := due && c.Rate == 0
	if probes {
		if err := m.measureGain(g, stats.Loss); err != nil {
			return err
		}
		room := 1.0
		if m.hidden {
			room = m.region.room(m.steps, highest(m.steps, m.average.kept(m.steps)))
		}
		m.pre.Scales(m.scales, m.iterate, room)
	}
	norm := m.steer(g, share, stats.GradNorm)
	if stats.GradNorm == 0 && norm == 0 && !p.Groups.Decay() || !numeric.Finite(norm) {
		p.Rewind(x)
		m.start(x) // squares that have overflowed would never recover
		return nil
	}
	if due {
		m.probedAt = m.steps
	}
	if probes {
		if err := m.probe(g, stats.Loss); err != nil {
			return err
		}
	}
	m.move(g, norm, stats)
	lags, moving := false, m.average.dropped > float64(m.steps)/2
	if share > 0.5 {
		if lags, err = m.compare(x, stats.Loss, due); err != nil {
			return err
		}
	}
	m.follow(x, probes, stats)
	if lags && m.region.lost() {
		m.renew(x, moving)
	}
	if (stats.Step == 1 || p.Regime.InDoubt(due)) && !prescribed(p, c) {
		stats.NewLoss, err = p.TryAt(m.iterate)
	}
	return err
}

// steer replaces g with the direction, and returns the length of a step at a rate of 1.
func (m *stochastic) steer(g kernels.Vec, share, norm float64) float64 {
	d := m.p.Device
	if m.settings.Clips() {
		m.settings.ClipGradient(d, g)
		norm = d.Norm(g)
	}
	if share < 1 {
		d.Axpby(g, share, g, 0, g)
	}
	rate, _ := m.rate()
	m.pre.Steer(g, share*norm, m.momentum, m.average.kept(m.steps), rate, m.scales)
	return math.Sqrt(m.dot(g, g, 2))
}

// move takes the iterate's step. The average does most of the work of a decay.
func (m *stochastic) move(direction kernels.Vec, norm float64, stats *method.Stats) {
	rate, limit := m.rate()
	rate *= m.settings.Warmed(stats.Step) * math.Pow(m.settings.Decayed(stats.Step), 0.25)
	m.each(func(i int, group method.Group, part func(kernels.Vec) kernels.Vec) {
		group.Descend(m.p.Device, part(m.iterate), rate*m.scales[i], part(direction))
	})
	m.p.Box.Project(m.iterate)
	stats.Outcome, stats.Control, stats.StepNorm = method.Accepted, rate*m.usualScale(), rate*norm
	m.lastRate, m.rates = rate, m.rates+rate
	stats.Limit, stats.Gain = limit, m.region.gain
}

// follow sets x to the average, with the new iterate in it, and the iterate then goes on by its slow momentum. An element in
// which the two agree keeps every bit.
func (m *stochastic) follow(x kernels.Vec, measure bool, stats *method.Stats) {
	if m.p.Regime.Repeats() >= m.steps-1 {
		m.average.age = 0 // one cost has no noise to average
	}
	pass := func(store func(f *numeric.Formula, mean, iterate, lead numeric.Term)) {
		f := numeric.NewFormula(m.p.Space)
		mean, iterate := f.Load(kernels.Vec{}), f.Load(m.iterate)
		store(f, mean, iterate, f.Apply(kernels.Sub, iterate, mean))
		m.p.Past.Start.Apply(m.p.Device, f)
	}
	w := m.average.next(stats.StepNorm)
	switch {
	case !m.hidden || m.average.age <= fadingSteps || m.region.gain <= 0 || m.region.fallsShort():
		// What the steps have in common may then be noise, or an opponent's doing.
		m.average.slow = 0
	case measure:
		pass(func(f *numeric.Formula, _, _, lead numeric.Term) { f.Store(x, lead) })
		m.average.observeLead(m.p.Device.Norm(x))
	}
	stats.Share, stats.SlowMomentum = w, m.average.slow
	pass(func(f *numeric.Formula, mean, iterate, lead numeric.Term) {
		f.Store(x, f.Apply(kernels.Add, mean, f.Times(w, lead)))
		if m.average.slow > 0 {
			f.Store(m.iterate, f.Apply(kernels.Add, iterate, f.Times(m.average.slow*w*(1-w), lead)))
		}
	})
	m.p.Box.Project(m.iterate)
}

func (m *stochastic) rate() (float64, method.Limit) {
	if m.settings.Rate > 0 {
		return m.settings.Rate, method.GivenLimit
	}
	// Clipping asks for bounded steps, and the outliers that it is meant for would inflate the way to the minimum.
	return m.region.rate(m.steps, highest(m.steps, m.average.kept(m.steps)), m.hidden || m.settings.Clips())
}

// usualScale returns the geometric mean of all the weights' scales. It makes a rate one that compares with Adam's.
func (m *stochastic) usualScale() float64 {
	logs := 0.0
	for i, a := range m.arrays {
		logs += float64(a.Rows*a.Cols) * math.Log(m.scales[i])
	}
	return math.Exp(logs / float64(m.p.N))
}

// each goes through the arrays. part returns the array's share of a vector.
func (m *stochastic) each(visit func(i int, group method.Group, part func(kernels.Vec) kernels.Vec)) {
	var a hvp.Array
	part := func(v kernels.Vec) kernels.Vec { return v.Slice(a.Offset, a.Offset+a.Rows*a.Cols) }
	for i := range m.arrays {
		a = m.arrays[i]
		visit(i, m.p.Groups.At(a.Offset), part)
	}
}

// dot returns uᵀv, with each array's part times a power of the factor on its steps.
func (m *stochastic) dot(u, v kernels.Vec, power float64) (sum float64) {
	dots := make([]func() float64, len(m.arrays))
	m.each(func(i int, _ method.Group, part func(kernels.Vec) kernels.Vec) {
		dots[i] = capability.DotLater(m.p.Device, part(u), part(v))
	})
	for i, a := range m.arrays {
		sum += math.Pow(m.p.Groups.At(a.Offset).Factor*m.scales[i], power) * dots[i]()
	}
	return sum
}
