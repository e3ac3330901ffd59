package compare

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/curvopt/curvopt/internal/state"
)

// Method is a way to minimise by comparisons.
type Method string

const (
	// NGD is normalised gradient descent, at O(n·log n) queries a step.
	NGD Method = "ngd"
	// PNGD adds searches for negative curvature, and so leaves saddles.
	PNGD Method = "pngd"
	// AdaNGD is for convex functions. It takes projected steps of length R·√(2/t).
	AdaNGD Method = "adangd"
	// CuttingPlane is the analytic-centre cutting-plane method, for convex functions. Its steps take O(n·log n) queries
	// each, and in practice their number grows as n.
	CuttingPlane Method = "cutting-plane"
	// Ellipsoid is a slower cutting-plane method, whose bound is proved. To shrink a ball of
	// radius R to the volume of one of radius r, it takes at most 3n(n+1)·ln(R/r) such steps.
	Ellipsoid Method = "ellipsoid"
	// TrustRegion is ComparisonTR. It estimates the Hessian at each step, with
	// O(n²·log n) queries, and leaves saddles.
	TrustRegion Method = "tr"
	// QuantumTrustRegion is ComparisonTR with [Oracle.QuantumGradient] in place of the classical
	// estimator, for O(n·log n) queries a step. It is a simulation, for up to 3 variables.
	QuantumTrustRegion Method = "quantum-tr"
)

// Limit returns the most variables that the method takes, or 0 if it is unknown.
func (m Method) Limit() int {
	return map[Method]int{
		NGD: maxGradient, PNGD: maxGradient, AdaNGD: maxGradient, CuttingPlane: 500, Ellipsoid: 500, TrustRegion: maxHessian,
		QuantumTrustRegion: maxQuantum,
	}[m]
}

// stepper is a method's state.
type stepper interface {
	// step keeps x the best point so far, even with an error. It returns true if the
	// method has nowhere left to look.
	step(o *Oracle, x []float64, number int) (converged bool, err error)
	visit(v state.Visitor)
}

// Search is a method that is taken a step at a time.
type Search struct {
	method  Method
	options Options
	stepper stepper
	steps   int
	last    []float64 // where the last step ended
	peak    []float64 // the largest magnitude that each variable has had
}

// NewSearch returns a method for n variables. It uses the options' Radius and
// FixedRadius.
func NewSearch(method Method, n int, opts Options) (*Search, error) {
	switch limit := method.Limit(); {
	case limit == 0:
		return nil, fmt.Errorf("compare: unknown method %q: choose from %s", method, []Method{NGD, PNGD, AdaNGD, CuttingPlane, Ellipsoid, TrustRegion, QuantumTrustRegion})
	case n < 1 || n > limit:
		return nil, fmt.Errorf("compare: %s takes from 1 to the limit of %d variables, not %d", method, limit, n)
	}
	s := &Search{method: method, options: opts, last: make([]float64, n), peak: make([]float64, n)}
	s.restart()
	return s, opts.check()
}

func (s *Search) restart() {
	r, n := radius{s.options.Radius, s.options.FixedRadius}, len(s.last)
	switch s.method {
	case AdaNGD:
		s.stepper = &adaptive{ball: newBall(r, n)}
	case CuttingPlane:
		s.stepper = newCutting(r, n, &polytope{})
	case Ellipsoid:
		s.stepper = newCutting(r, n, ellipsoid{})
	case TrustRegion, QuantumTrustRegion:
		s.stepper = &trustRegion{radius: r, quantum: s.method == QuantumTrustRegion}
	default:
		s.stepper = &descent{r, s.method == PNGD}
	}
}

// Step moves x to the best point so far, even if it returns an error. It reports
// whether the method has converged: no step that the resolution can judge is
// better, nor any move of one variable at its own scale.
// If x is not where the last step left it, the method starts afresh.
func (s *Search) Step(o *Oracle, x []float64) (converged bool, err error) {
	if o == nil || len(x) != len(s.last) {
		return false, fmt.Errorf("compare: a step needs an oracle, and a point of %d elements", len(s.last))
	}
	if err := checkPoint("the point", x, len(x)); err != nil {
		return false, err
	}
	// A caller may hold the point in float32.
	if !slices.EqualFunc(x, s.last, func(a, b float64) bool { return a == b || math.Abs(a-b) <= 0x1p-23*scale(s.last) }) {
		s.restart()
	}
	for i, v := range x {
		s.peak[i] = max(s.peak[i], math.Abs(v))
	}
	converged, err = s.stepper.step(o, x, s.steps+1)
	ended := converged
	if converged && err == nil && !s.options.FixedRadius {
		converged, err = s.sweep(o, x)
	}
	if err == nil {
		s.steps++
	}
	copy(s.last, x)
	if ended {
		s.restart()
	}
	return converged, err
}

// Visit saves or restores the search, for this module's checkpoints.
func (s *Search) Visit(v state.Visitor) {
	v.Int("steps", &s.steps)
	v.Floats("last", s.last)
	if !v.Predates(3) {
		v.Floats("peak", s.peak)
	}
	s.stepper.visit(v)
}

// radius is a length that a method adapts, unless it is fixed.
type radius struct {
	value float64 // 0 if it is yet to be chosen
	fixed bool
}

func (r *radius) visit(v state.Visitor) { v.Float("radius", &r.value) }

// Stop is why [Minimize] returned.
type Stop string

// The reasons to stop.
const (
	StopConverged Stop = "converged"
	StopBudget    Stop = "budget"
	StopSteps     Stop = "steps"
	StopCanceled  Stop = "canceled"
	StopError     Stop = "error"
)

// Result is how far [Minimize] got.
type Result struct {
	Best           []float64 // the best of the points that the method has moved to
	Steps, Queries int
	Stop           Stop // empty while it runs
}

// Minimize runs a method from start, which it does not change. The context is checked
// before each query. A spent budget is no error. With any error, the result still has
// the best point so far.
func Minimize(ctx context.Context, method Method, start []float64, better Better, opts Options) (Result, error) {
	r := Result{Best: slices.Clone(start), Stop: StopError}
	o, err := NewOracle(ctx, better, opts)
	if err != nil {
		return r, err
	}
	s, err := NewSearch(method, len(start), opts)
	if err != nil {
		return r, err
	}
	for r.Stop = ""; r.Stop == ""; {
		var converged bool
		converged, err = s.Step(o, r.Best)
		r.Steps, r.Queries = s.steps, o.queries
		if err == nil && opts.Callback != nil {
			err = opts.Callback(Result{Best: slices.Clone(r.Best), Steps: r.Steps, Queries: r.Queries})
		}
		switch {
		case errors.Is(err, ErrBudget):
			r.Stop, err = StopBudget, nil
		case err != nil && errors.Is(err, ctx.Err()):
			r.Stop = StopCanceled
		case err != nil:
			r.Stop = StopError
		case converged:
			r.Stop = StopConverged
		case r.Steps >= cmp.Or(opts.MaxSteps, 10_000):
			r.Stop = StopSteps
		}
	}
	return r, err
}
