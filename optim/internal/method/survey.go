package method

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

const (
	// surveyLimit is the most variables for which single directions are surveyed.
	surveyLimit = 100
	// A direction is soft if its scaled curvature is under this part of the largest.
	softPart = 1e-8
	// A change of the part visiblePart of the cost is not rounding error.
	visiblePart = 1e-7
	// A ladder has up to so many rungs, each rungFactor times as far as the last.
	mostRungs, rungFactor = 24, 4
	// A plateau's edge is sought over edgeOctaves, in so many halvings.
	edgeOctaves, edgeHalvings = 256, 36
)

// survey is the last test of a point that Newton's step has passed. Derivatives say nothing of a direction whose
// curvature is lost in rounding, so it goes along each of those, by values of the cost alone.
type survey struct {
	*Verifier
	x, direction kernels.Vec
	cost         float64
	// lowest is the least cost seen, at Verifier.best, if that is visibly under cost.
	lowest, margin float64
	endless        bool // the cost falls for ever along some direction
	err            error
}

// survey returns a cost that is visibly lower, with its point in r.trial, or else NaN.
func (r *Verifier) survey(x kernels.Vec) (f float64, endless bool, err error) {
	e := r.evidence
	noise := 16 * r.p.DType.Epsilon() * e.size
	s := &survey{Verifier: r, x: x, direction: r.move, cost: e.cost, lowest: math.NaN()}
	s.margin = max(visiblePart, 64*r.p.DType.Epsilon())*math.Abs(e.cost) + min(10*e.decrease, math.Abs(e.cost)/100) + noise*(noise+math.Sqrt(math.Abs(e.cost)))
	s.plateaus()
	if r.p.N <= surveyLimit && s.open() {
		s.eigenvectors()
	}
	r.p.Device.Copy(r.trial, r.best)
	return s.lowest, s.endless && math.IsNaN(s.lowest), s.err
}

func (s *survey) open() bool { return s.err == nil && math.IsNaN(s.lowest) }

// rise returns the cost at x + t·direction, less that at x. It is +Inf outside the cost's domain.
func (s *survey) rise(t float64) float64 { return s.riseFrom(s.x, t) }

func (s *survey) riseFrom(origin kernels.Vec, t float64) float64 {
	if s.err != nil {
		return math.Inf(1)
	}
	f, err := s.p.Try(s.trial, origin, t, s.direction)
	if s.err = err; math.IsNaN(f) {
		return math.Inf(1)
	}
	if f < s.cost-s.margin && !(f >= s.lowest) {
		s.lowest = f
		s.p.Device.Copy(s.best, s.trial)
	}
	return f - s.cost
}

// plateaus looks at the variables that seem to have too little effect for their size.
func (s *survey) plateaus() {
	e, d := s.evidence, s.p.Device
	faint := math.Pow(s.p.DType.Epsilon(), 0.25) * math.Sqrt(math.Abs(s.cost))
	f := numeric.NewFormula(s.p.Space)
	f.Store(e.work, f.Apply(kernels.Gate, f.Apply(kernels.LessEq, f.Load(e.sizes), f.Const(faint)), f.Load(s.x)))
	f.Run()
	s.p.Box.Mask(e.work, e.work)
	// Where the cost is itself next to nothing, so are all its derivatives, and the whole point may have run off.
	if math.Abs(s.cost) <= math.Sqrt(s.p.DType.Epsilon())*s.largestCost {
		d.Copy(s.direction, s.x)
		s.plateau()
	}
	d.Copy(s.direction, e.work)
	s.plateau()
	for i := 0; i < s.p.N && s.p.N <= surveyLimit && s.open() && !s.endless; i++ {
		if own := e.work.Slice(i, i+1); d.Norm(own) < d.Norm(e.work) {
			d.Fill(s.direction, 0)
			d.Copy(s.direction.Slice(i, i+1), own)
			s.plateau()
		}
	}
}

// plateau takes a direction that is a part of x. If doubling that part leaves the cost level, and removing it does not,
// then x is on a plateau. A cost that comes down to its plateau as a polynomial does, as a hinge loss does, has
// reached its minimum there. One that comes down as an exponential does, or more slowly, never will.
func (s *survey) plateau() {
	if s.p.Device.Norm(s.direction) == 0 || !s.open() || s.endless {
		return
	}
	level := 16 * s.p.Roundoff(s.cost)
	if s.rise(1) > level || !s.open() {
		return
	}
	top := s.rise(-1)
	if math.IsInf(top, 1) {
		top = max(s.rise(-0.999), s.largestCost)
		top = min(top, s.largestCost)
	}
	low, high := max(16*level, 1e3*s.p.DType.Epsilon()*top), top/100
	if !(high > 100*low) {
		return
	}
	near, middle, far := s.edge(low), s.edge(math.Sqrt(low)*math.Sqrt(high)), s.edge(high)
	// A bound in the way would be the minimum, though no step can tell it from here.
	s.endless = near-middle > (middle-far)/4 && near > far && math.IsInf(s.p.Box.Room(s.x, s.direction), 1)
}

// edge returns the part of the direction that is left when the cost has risen by a height. That can be a very small part.
func (s *survey) edge(height float64) float64 {
	under, over := 0.0, float64(edgeOctaves)
	for range edgeHalvings {
		s.p.Device.Axpby(s.trial, 1, s.x, -1, s.direction)
		if octaves := (under + over) / 2; s.riseFrom(s.trial, math.Exp2(-octaves)) < height {
			under = octaves
		} else {
			over = octaves
		}
	}
	return math.Exp2(-over)
}

// eigenvectors goes along those of the scaled Hessian that are soft. If only the Gauss-Newton matrix is to be had, any
// may hide negative curvature, and so may a mixture of soft ones.
func (s *survey) eigenvectors() {
	e, d, n := s.evidence, s.p.Device, s.p.N
	matrix := make([]float64, n*n)
	if s.err = numeric.Columns(d, matrix, e.scaling.Product, s.direction, e.work); s.err != nil {
		return
	}
	values, vectors, ok := numeric.Eigen(matrix, n)
	if !ok {
		return
	}
	point, widths, mixtures := make([]float64, n), make([]float64, n), [2][]float64{make([]float64, n), make([]float64, n)}
	d.Copy(kernels.Host(point), s.x)
	d.Copy(kernels.Host(widths), e.scaling.Widths)
	floats.Div(point, widths)
	aim := func(v []float64, length float64) bool {
		d.Copy(s.direction, kernels.Host(floats.ScaleTo(make([]float64, n), length, floats.MulTo(make([]float64, n), v, widths))))
		s.p.Box.Mask(s.direction, s.direction)
		return d.Norm(s.direction) > 0 && s.open()
	}
	// The factor of a term that has all but vanished has far less curvature than coupling, which hides it from Newton's step.
	slopes := make([]float64, n)
	d.Copy(kernels.Host(slopes), e.g)
	for i, slope := range slopes {
		axis, own := make([]float64, n), matrix[i*n+i]
		if axis[i] = 1; own > 0 && slope/own*slope/2 > s.margin && aim(axis, -slope/own) {
			s.rise(1)
		}
	}
	reach, soft := math.Sqrt(math.Abs(s.cost)), 0
	for k, v := range vectors {
		if values[k] > max(softPart, 100*s.p.DType.Epsilon())*values[n-1] {
			if !s.p.HasHessian() && aim(v, reach/math.Sqrt(values[k])/100) {
				s.rise(1)
			}
			continue
		}
		if aim(v, reach) {
			s.ladder(1)
			s.ladder(-1)
		}
		if aim(v, floats.Dot(v, point)) {
			s.plateau()
		}
		soft++
		floats.Add(mixtures[0], v)
		floats.AddScaled(mixtures[1], float64(1-soft%2*2), v)
	}
	for _, v := range mixtures {
		if soft > 1 && !s.p.HasHessian() && aim(v, reach/100) {
			s.ladder(1)
		}
	}
}

// ladder goes ever further, until the cost rises.
func (s *survey) ladder(t float64) {
	last, margin := 0.0, s.margin
	defer func() { s.margin = margin }()
	for range mostRungs {
		// The cost's rounding error grows with the distance.
		s.margin = margin + 64*s.p.DType.Epsilon()*math.Abs(t*s.cost)
		rise := s.rise(t)
		if rise > last+s.margin {
			return
		}
		last, t = min(last, rise), t*rungFactor
	}
}
