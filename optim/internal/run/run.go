// Package run takes a method through its steps. Around each it reads and writes the user's
// parameters, bounds the step on mini-batches, and watches for divergence.
package run

import (
	"cmp"
	"context"
	"math"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/capability"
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
	// Lower and Upper bound each variable, unless they are nil.
	Lower, Upper []float64
	// TF32 allows such products, where the objective has them.
	TF32 bool
}

// Run is a method at work on an objective.
type Run struct {
	Objective objective.Objective

	p        *method.Driver
	method   method.Method
	verifier *method.Verifier // nil if the plan has no powers
	bound    *stepBound       // nil for a method that has a rate
	guard    guard
	norms    batchNorms
	audit    audit
	rounding rounding
	// x is the method's point, and work is for a copy of the parameters. A run that reads those in place has neither until
	// it needs them. If it writes them in place too, it keeps the norms of their blocks in sizes.
	x, work kernels.Vec
	sizes   []float64
	// hasStart is set while work holds the step's start, which a GPU then need not be sent again.
	hasStart bool
}

// New takes over the objective, and closes it if it fails.
func New(ctx context.Context, o objective.Objective, plan Plan) (r *Run, err error) {
	r = &Run{Objective: o, p: method.NewDriver(ctx, o, plan.Settings)}
	r.p.Volatile, r.p.Groups, r.p.Evaluated = plan.Volatile, groupsOf(o, plan.Groups), r.norms.see
	r.guard, r.norms.run = newGuard(r), r
	r.rounding = newRounding(o, plan.TF32)
	r.CostChanged()
	if plan.Bounded {
		r.bound = &stepBound{p: r.p}
	}
	if plan.Powers != nil {
		r.verifier = method.NewVerifier(r.p.Problem, plan.Settings, *plan.Powers)
	}
	if r.p.Box, err = method.NewBox(&r.p.Arena, plan.Lower, plan.Upper); err == nil {
		r.method, err = plan.Start(r.p.Problem, plan.Settings)
	}
	if _, follows := r.method.(method.Follower); err == nil && !follows {
		err = r.p.Need(&r.x)
	}
	if _, averages := r.method.(method.Averager); err == nil && r.x.Len() > 0 && !averages {
		err = r.p.Need(&r.work)
	}
	if err = cmp.Or(err, r.p.Need(&r.guard.refuge)); err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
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

// CostChanged tells the run that its objective has another cost, of which the last step says nothing.
func (r *Run) CostChanged() {
	r.p.Forget()
	if graph, ok := r.Objective.(interface{ BatchNorms() []gorgon.BatchNorm }); ok {
		r.norms.average.Norms = graph.BatchNorms()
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
	r.p.Visit(v)
	r.norms.visit(v)
	r.rounding.visit(v)
	if !v.Predates(2) { // the parts keep the names that those formats gave them
		r.guard.visit(v.In("guard"))
		if r.bound != nil {
			r.bound.visit(v.In("leash"))
		}
	}
	if !v.Predates(3) && r.verifier != nil {
		r.verifier.Visit(v.In("referee"))
	}
	if m, ok := r.method.(method.Averager); ok && m.Averaging() {
		// The user may have changed the nodes since the last step. The name is that of guided's own copy in format 4.
		v.Vec("averaged/mean", r.p.Device, r.x)
	}
	v.Fail(r.p.Device.Err())
}

// Step follows the step that last describes, on the given rows. The parameters change only if all went
// well. With an error it returns last.
func (r *Run) Step(last method.Stats, rows []int) (method.Stats, error) {
	stats := method.StatsAfter(last)
	noise := r.p.Begin(last, rows)
	point, err := r.load()
	if err == nil {
		r.Objective.Draw(noise)
		err = r.step(point, last, &stats)
	}
	r.hasStart = false
	if err = cmp.Or(err, r.p.Device.Err()); err != nil {
		return last, err
	}
	r.p.End(&stats)
	if err := r.norms.track(&stats); err != nil {
		return last, err
	}
	return stats, nil
}

// load reads the parameters and the inputs. It returns the parameters' own memory if the step can work on
// that. Otherwise it prepares r.x, and finds out whether anything has changed.
func (r *Run) load() (point method.Blocks, err error) {
	graph, local := r.Objective.(*objective.Graph)
	local = local && r.p.Box == nil // bounds are kept on a copy
	onHost := capability.OnHost(r.p.Device)
	if _, follows := r.method.(method.Follower); follows && local {
		inPlace := graph.LoadArrays
		if onHost {
			inPlace = graph.LoadInPlace
		}
		if point, err := inPlace(); point != nil || err != nil {
			return point, err
		}
	}
	past := &r.p.Past
	m, averages := r.method.(method.Averager)
	if averages && local && onHost { // on a GPU a pass for each array would take more launches
		if past.Start, err = graph.LoadArrays(); err != nil {
			return nil, err
		}
	}
	if past.Start == nil {
		if err := cmp.Or(r.p.Need(&r.x), r.loadStored()); err != nil {
			return nil, err
		}
		past.Start, past.Point, r.hasStart = method.Blocks{{Values: r.work}}, r.work, true
	}
	return nil, r.p.Compare(r.x, averages && m.Averaging())
}

func (r *Run) step(point method.Blocks, last method.Stats, stats *method.Stats) (err error) {
	r.norms.begin()
	store := r.store
	switch past := r.p.Past; {
	case past.Converged:
		stats.Outcome, stats.GradNorm, stats.Loss, stats.NewLoss = method.Converged, last.GradNorm, past.Cost, past.Cost
		return r.norms.choose(stats)
	case point != nil:
		store, err = r.direct(point, stats)
	default:
		err = r.move(stats)
	}
	if err != nil {
		return r.guard.explain(err)
	}
	if err := r.norms.choose(stats); err != nil {
		return err
	}
	if err := r.guard.judge(stats); err != nil || !stats.Moved() {
		return err
	}
	return store(stats)
}

// move takes the method's step from r.x, within the step bound.
func (r *Run) move(stats *method.Stats) error {
	if err := r.advance(stats); err != nil {
		err = r.p.Blame(r.x, err)
		r.p.Rewind(r.x)
		return err
	}
	if r.rounding.review(stats) {
		r.p.Rewind(r.x)
		r.p.Discard()
	}
	if err := r.p.Err(); err != nil || r.bound == nil {
		return err
	}
	var first kernels.Vec
	if r.guard.steps == 1 {
		first = r.guard.refuge
	}
	return r.bound.hold(r.x, r.work, first, r.method, stats)
}

// manyVariables is where a vector begins to be worth sparing.
const manyVariables = 1 << 20

// advance takes the step, and lets the verifier look at it.
func (r *Run) advance(stats *method.Stats) error {
	// A run on mini-batches has no minimum to test, so it is spared the memory for that.
	m, averages := r.method.(method.Averager)
	spared := averages && (m.Averaging() || stats.Step == 1) || !averages && r.p.N > manyVariables && (r.p.Regime.Changing() || stats.Step <= 2)
	if r.verifier != nil && !spared && (stats.Step&(stats.Step-1) == 0 || !r.verifier.Noted()) {
		if err := r.verifier.Note(r.x); err != nil {
			return err
		}
	}
	if err := r.method.Step(r.x, stats); err != nil || r.verifier == nil {
		return err
	}
	return r.verifier.Watch(r.x, stats)
}

// store writes r.x to the parameters, unless it has overflowed.
func (r *Run) store(stats *method.Stats) error {
	r.sizes = nil
	r.p.Box.Project(r.x)
	if !r.p.MoveTo(r.x, stats.StepNorm) {
		stats.Outcome = method.Invalid
		return nil
	}
	return r.Objective.Store(r.x)
}

// loadStored sets r.work to the parameters, which it first moves within their bounds. During a step they hold the point that it began at.
func (r *Run) loadStored() error {
	if err := r.p.Need(&r.work); err != nil || r.hasStart {
		return err
	}
	if err := r.Objective.Load(r.work); err != nil || !r.p.Box.Excludes(r.work) {
		return err
	}
	r.p.Box.Project(r.work)
	return r.Objective.Store(r.work)
}

// storedCost is loadStored, and returns the cost there. Its work is not counted as the method's.
func (r *Run) storedCost(rows []int) (float64, error) {
	if err := r.loadStored(); err != nil {
		return 0, err
	}
	return r.Objective.Value(r.work, rows)
}

// Loss returns the cost of all the rows at the stored point, or NaN.
func (r *Run) Loss() float64 {
	if f, err := r.storedCost(nil); err == nil {
		return f
	}
	return math.NaN()
}

// Point returns a copy of the point that Loss has read, which must be of float64.
func (r *Run) Point() []float64 {
	x := make([]float64, r.p.N)
	r.p.Device.Copy(kernels.Host(x), r.work)
	return x
}
