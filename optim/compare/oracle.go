package compare

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/optim/internal/onhost"
)

// Better reports whether a is strictly better than b. It must not keep them.
type Better func(a, b []float64) (bool, error)

// ErrBudget is returned in place of a query beyond the budget.
var ErrBudget = errors.New("compare: the budget of queries is spent")

// Options configures an [Oracle] or a method. Zero is the default of each.
type Options struct {
	// Budget is the most queries. By default there is no limit.
	Budget int
	// Resolution is how far from a point its neighbours are probed, as a part of its
	// largest element, or of 1 if that is more. The default, 6e-6, suits a function
	// that is computed in float64. A person needs 0.01 to 0.1 to tell points apart.
	Resolution float64
	// Seed decides the random directions.
	Seed uint64

	// Radius is the first step's length or, for [AdaNGD] and [CuttingPlane], a guess
	// of the distance to the minimum. The methods adapt it.
	Radius float64
	// FixedRadius keeps it, as the papers do: there it is ε/3L for [NGD] and [PNGD],
	// and √(ε/ρ) for [TrustRegion]. The two convex methods then stay within that
	// distance of the start.
	FixedRadius bool

	// MaxSteps limits [Minimize]. The default is 10,000.
	MaxSteps int
	// Callback, if not nil, is called by [Minimize] after each step. An error ends it.
	Callback func(Result) error
}

func (o Options) check() error {
	switch {
	case o.Budget < 0 || o.MaxSteps < 0:
		return errors.New("compare: Budget and MaxSteps cannot be negative")
	case !(o.Resolution >= 0 && o.Resolution <= 0.5):
		return fmt.Errorf("compare: Resolution is %v, not between 0 and 0.5", o.Resolution)
	case !(o.Radius >= 0 && numeric.Finite(o.Radius)) || o.FixedRadius && o.Radius == 0:
		return fmt.Errorf("compare: Radius is %v, which is not positive and finite", o.Radius)
	}
	return nil
}

// Oracle asks a [Better], and counts the queries. Its methods return [ErrBudget], the
// context's error or the callback's when they cannot go on. It is not safe for
// concurrent use.
type Oracle struct {
	ctx     context.Context
	better  Better
	options Options
	queries int
	quantum bool      // gradients come from the quantum estimator
	a, b    []float64 // the callback's arguments
}

// NewOracle uses the options' Budget, Resolution and Seed.
func NewOracle(ctx context.Context, better Better, opts Options) (*Oracle, error) {
	if ctx == nil || better == nil {
		return nil, errors.New("compare: the context or the callback is nil")
	}
	opts.Resolution = cmp.Or(opts.Resolution, 6e-6)
	return &Oracle{ctx: ctx, better: better, options: opts}, opts.check()
}

// Queries returns how often the callback has been called, except that a simulated quantum query
// counts once.
func (o *Oracle) Queries() int { return o.queries }

// along asks whether x + s·v is better than x + t·v.
func (o *Oracle) along(x, v []float64, s, t float64) (bool, error) {
	o.a, o.b = append(o.a[:0], x...), append(o.b[:0], x...)
	floats.AddScaled(o.a, s, v)
	floats.AddScaled(o.b, t, v)
	return o.ask()
}

func (o *Oracle) prefers(a, b []float64) (bool, error) {
	o.a, o.b = append(o.a[:0], a...), append(o.b[:0], b...)
	return o.ask()
}

func (o *Oracle) ask() (bool, error) {
	if err := o.spend(1); err != nil {
		return false, err
	}
	return o.better(o.a, o.b)
}

// spend counts some queries, if they may be made.
func (o *Oracle) spend(queries int) error {
	if err := o.ctx.Err(); err != nil {
		return err
	}
	if o.options.Budget > 0 && o.queries+queries > o.options.Budget {
		return ErrBudget
	}
	o.queries += queries
	return nil
}

// scale returns the length that others are parts of, at x.
func scale(x []float64) float64 { return max(1, floats.Norm(x, math.Inf(1))) }

// shortest returns the least step that is worth judging.
func (o *Oracle) shortest(x []float64) float64 {
	return o.options.Resolution * o.options.Resolution * scale(x)
}

// farthest keeps a search on an unbounded function within the range of numbers.
const farthest = 1e150

// advance searches the line x + t·v, for a unit vector v, and moves x to the best
// point that it found, even with an error. It returns the distance.
func (o *Oracle) advance(x, v []float64, s onhost.LineSearch) (float64, error) {
	s.Better = func(a, b float64) (bool, error) { return o.along(x, v, a, b) }
	s.Least, s.Most = min(s.First, max(s.Least, o.shortest(x))), cmp.Or(s.Most, min(1000*scale(x), farthest))
	t, err := s.Run()
	floats.AddScaled(x, t, v)
	return math.Abs(t), err
}

// keepBetter copies candidate to best if it is better.
func (o *Oracle) keepBetter(best, candidate []float64) error {
	if slices.Equal(best, candidate) {
		return nil
	}
	better, err := o.prefers(candidate, best)
	if better && err == nil {
		copy(best, candidate)
	}
	return err
}

func checkPoint(what string, x []float64, limit int) error {
	if i := slices.IndexFunc(x, func(v float64) bool { return !numeric.Finite(v) }); i >= 0 {
		return fmt.Errorf("compare: element %d of %s is %v", i, what, x[i])
	}
	if len(x) == 0 || len(x) > limit {
		return fmt.Errorf("compare: %s has %d elements, outside 1 to the limit of %d", what, len(x), limit)
	}
	return nil
}

// normalize returns v's former norm. It leaves a zero vector alone.
func normalize(v []float64) float64 {
	norm := floats.Norm(v, 2)
	for i := 0; i < len(v) && norm > 0; i++ {
		v[i] /= norm
	}
	return norm
}

func scaled(k float64, v []float64) []float64 { return floats.ScaleTo(make([]float64, len(v)), k, v) }

func moved(x []float64, t float64, v []float64) []float64 {
	return floats.AddScaledTo(make([]float64, len(x)), x, t, v)
}
