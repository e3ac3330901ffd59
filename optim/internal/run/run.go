// Package run takes a method through its steps. Around each it reads and writes the user's
// parameters, bounds the step on mini-batches, and watches for divergence.
package run

import (
	"cmp"
	"context"
	"math"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/objective"
)

// Plan is how to start a run.
type Plan struct {
	Start    func(*method.Problem, *method.Settings) (method.Method, error)
	Settings *method.Settings
	// Bounded is for a method that has no rate, and judges a step by its own batch.
	Bounded bool
	// Powers is nil for a method that never says it has converged.
	Powers *method.Powers
	// Groups returns the options of each parameter.
	Groups func(*G.Node) method.Group
	// Volatile is set for plain functions that may change between steps.
	Volatile bool
}

// Run is a method at work on an objective.
type Run struct {
	Objective objective.Objective

	p          *method.Problem
	method     method.Method
	bound      *stepBound // nil for a method that has a rate
	guard      *guard
	verifier   *method.Verifier // nil if the plan has no powers
	watched    bool             // by the verifier, between the method's own calls
	memory     memory
	statistics statistics
	averages   averages
	// x is the method's point, and start is where the step began, if that was wanted. A run that works in
	// place has neither until it needs them, and keeps the norms of its blocks in sizes.
	x, start kernels.Vec
	sizes    []float64
}

// New takes over the objective, and closes it if it fails.
func New(ctx context.Context, o objective.Objective, plan Plan) (*Run, error) {
	r := &Run{Objective: o, p: method.NewProblem(ctx, o, plan.Settings)}
	if err := r.begin(plan); err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func (r *Run) begin(plan Plan) (err error) {
	if r.guard, err = newGuard(r.p, r.Objective); err != nil {
		return err
	}
	r.CostChanged()
	r.p.Groups = groupsOf(r.Objective, plan.Groups)
	if plan.Bounded {
		r.bound = &stepBound{p: r.p, regime: method.NewRegime()}
	}
	if plan.Powers != nil {
		if r.verifier, err = method.NewVerifier(r.p, plan.Settings, *plan.Powers); err != nil {
			return err
		}
		r.watched = !r.p.Groups.Decay() // which leaves no minimum
	}
	r.memory = memory{p: r.p, objective: r.Objective, volatile: plan.Volatile}
	r.statistics.objective, r.p.Evaluated = r.Objective, r.statistics.see
	r.method, err = plan.Start(r.p, plan.Settings)
	if _, follows := r.method.(method.Follower); err != nil || follows {
		return err
	}
	return r.needCopies()
}

// groupsOf joins the arrays that follow each other and have the same options.
func groupsOf(o objective.Objective, options func(*G.Node) method.Group) (groups method.Groups) {
	params := append(o.Params(), nil) // plain functions have one array, and no node
	for i, a := range o.Arrays() {
		g := options(params[i])
		g.From, g.To = a.Offset, a.Offset+a.Rows*a.Cols
		if last := len(groups) - 1; last >= 0 && groups[last].Factor == g.Factor && groups[last].WeightDecay == g.WeightDecay {
			g.From, groups = groups[last].From, groups[:last]
		}
		groups = append(groups, g)
	}
	return groups
}

func (r *Run) needCopies() error {
	if r.x.Len() > 0 {
		return nil
	}
	return r.p.Alloc(r.p.N, &r.x, &r.start)
}

// CostChanged tells the run that its objective has another cost, of which the last step says nothing.
func (r *Run) CostChanged() {
	r.memory.known = false
	if graph, ok := r.Objective.(interface{ BatchNorms() []gorgon.BatchNorm }); ok {
		r.averages.norms = graph.BatchNorms()
	}
}

// Close frees the device memory of the method and the objective.
func (r *Run) Close() {
	r.p.Close()
	r.Objective.Close()
}

// Visit saves or restores all that one step leaves for the next.
func (r *Run) Visit(v state.Visitor) {
	r.method.Visit(v)
	if !v.Predates(2) { // the parts keep the names that those formats gave them
		r.guard.visit(v.In("guard"))
		if r.bound != nil {
			r.bound.visit(v.In("leash"))
		}
	}
	if !v.Predates(3) {
		r.memory.visit(v.In("memory"))
		if r.verifier != nil {
			r.verifier.Visit(v.In("referee"))
		}
	}
	if m, ok := r.method.(method.Averager); ok && m.Averaging() {
		// The user may have changed the nodes since the last step. The name is that of guided's own copy in format 4.
		v.Vec("averaged/mean", r.p.Device, r.x)
	}
	r.averages.visit(v)
	v.Fail(r.p.Device.Err())
}

// Step follows the step that last describes, on the given rows. The parameters change only if all went
// well. With an error it returns last.
func (r *Run) Step(last method.Stats, rows []int) (method.Stats, error) {
	stats := method.StatsAfter(last)
	noise := r.p.Begin(last, rows)
	point, err := r.loadInPlace()
	switch {
	case err != nil:
	case point != nil:
		r.Objective.Draw(noise)
		err = r.stepInPlace(point, &stats)
	default:
		err = r.stepOnCopy(noise, last, &stats)
	}
	if err != nil {
		return last, err
	}
	return stats, nil
}

func (r *Run) stepOnCopy(noise kernels.Stream, last method.Stats, stats *method.Stats) error {
	r.sizes = nil
	if err := r.load(noise); err != nil {
		return err
	}
	normalizes := r.statistics.begin(r.p)
	if r.bound != nil {
		r.p.Device.Copy(r.start, r.x)
	}
	resting := r.p.Past.Unchanged && r.memory.converged
	if resting {
		stats.Outcome, stats.GradNorm = method.Converged, last.GradNorm
		stats.Loss, stats.NewLoss = r.p.Past.Cost, r.p.Past.Cost
	} else if err := r.move(stats); err != nil {
		return err
	}
	return r.conclude(stats, normalizes, resting)
}

// conclude judges the step from r.start to r.x, and stores its end.
func (r *Run) conclude(stats *method.Stats, normalizes, resting bool) error {
	if normalizes {
		if err := r.statistics.choose(stats.Loss, r.origin, r.p.Batch); err != nil {
			return err
		}
		r.averages.restore(stats.Share)
	}
	if !resting {
		if err := r.guard.judge(r.x, r.origin, stats); err != nil {
			return err
		}
	}
	if stats.Moved() {
		if err := r.Objective.Store(r.x); err != nil {
			return err
		}
	}
	return r.finish(stats, normalizes)
}

// origin returns the point that the step began at, which the parameters hold until it ends.
func (r *Run) origin() (kernels.Vec, error) {
	if r.bound != nil {
		return r.start, nil
	}
	return r.start, r.Objective.Load(r.start)
}

// finish keeps what the next step must know of this one.
func (r *Run) finish(stats *method.Stats, normalizes bool) error {
	r.p.Tally(stats)
	if err := r.p.Device.Err(); err != nil {
		return err
	}
	r.memory.keep(stats)
	if !normalizes {
		return nil
	}
	// Statistics that ran ahead of averaged weights would not suit them.
	err := r.Objective.Track(r.statistics.chosen.moments, cmp.Or(stats.Share, 1))
	r.averages.keep(stats.Share)
	return err
}

// load reads the parameters and the inputs, and finds out whether they have changed.
func (r *Run) load(noise kernels.Stream) error {
	if err := r.needCopies(); err != nil {
		return err
	}
	r.x, r.start = r.start, r.x
	if err := r.Objective.Load(r.x); err != nil {
		r.x, r.start, r.memory.known = r.start, r.x, false
		return err
	}
	r.Objective.Draw(noise)
	r.p.Past.Left = r.start
	return r.memory.recall(r.x, r.start)
}

// move takes the method's step from r.x, within the step bound.
func (r *Run) move(stats *method.Stats) error {
	if err := r.advance(stats); err != nil {
		return r.guard.explain(r.p.Blame(r.x, err), r.start)
	}
	if err := r.p.Err(); err != nil || r.bound == nil {
		return err
	}
	return r.bound.hold(r.x, r.start, r.method, stats)
}

// advance takes the step, and lets the verifier look at it.
func (r *Run) advance(stats *method.Stats) error {
	// A run on mini-batches has no minimum to test, so it is spared the memory for that.
	m, averages := r.method.(method.Averager)
	spared := averages && (m.Averaging() || stats.Step == 1)
	if r.verifier != nil && !spared && (stats.Step&(stats.Step-1) == 0 || !r.verifier.Noted()) {
		if err := r.verifier.Note(r.x); err != nil {
			return err
		}
	}
	if err := r.method.Step(r.x, stats); err != nil || !r.watched || math.IsNaN(stats.NewLoss) {
		return err
	}
	return r.verifier.Watch(r.x, stats, r.memory.cost)
}

// Loss returns the cost of all the rows at the stored point, or NaN.
func (r *Run) Loss() float64 {
	if r.needCopies() != nil || r.Objective.Load(r.start) != nil {
		return math.NaN()
	}
	f, err := r.Objective.Value(r.start, nil)
	if err != nil {
		return math.NaN()
	}
	return f
}

// Point returns a copy of the point that Loss has read, which must be of float64.
func (r *Run) Point() []float64 {
	x := make([]float64, r.p.N)
	r.p.Device.Copy(kernels.Host(x), r.start)
	return x
}
