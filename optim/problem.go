package optim

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// objective is a cost and its derivatives. The methods are those of *hvp.Program.
type objective interface {
	Space() kernels.Space
	Rows() int
	Load(x kernels.Vec) error
	Store(x kernels.Vec) error
	Value(x kernels.Vec, rows []int) (float64, error)
	Gradient(g, x kernels.Vec, rows []int) (float64, error)
	Linearize(matrix hvp.Curvature, g, x kernels.Vec, rows []int) (float64, error)
	Product(dst, v kernels.Vec) error
	Restrict(dst []float64, v kernels.Vec) error
	Params() G.Nodes // for their shapes; nil if a point has no structure
	Explain(x kernels.Vec, rows []int) error
	Draw(kernels.Stream)
	Statistics(x kernels.Vec) (update func(), err error)
	Close()
}

// problem is all that a method sees: the objective, with its work counted, and
// the random streams and device memory of one run.
type problem struct {
	kernels.Space
	objective objective
	inputs    inputs
	curvature hvp.Curvature
	batch     []int           // the rows of this step; nil for all
	context   context.Context // for the methods whose steps are long

	stream           kernels.Stream // the next one
	propagations     int64
	products, values int
	productRows      []int
	closers          []func()
}

func newProblem(ctx context.Context, o objective, c *config) *problem {
	if c.ranks != nil {
		ctx = context.Background() // ranks stop only between steps, where they can agree
	}
	return &problem{Space: o.Space(), objective: o, curvature: c.curvature, context: ctx, stream: kernels.Stream{Seed: c.seed}}
}

// work returns the propagations in one pass over rows.
func (p *problem) work(rows []int) int {
	if rows == nil {
		return max(1, p.objective.Rows())
	}
	return len(rows)
}

// value returns the cost on the whole batch. It may be NaN or infinite.
func (p *problem) value(x kernels.Vec) (float64, error) {
	p.propagations += int64(p.work(p.batch))
	p.values++
	return p.objective.Value(x, p.batch)
}

// current is value at the current point, where it must be finite.
func (p *problem) current(x kernels.Vec) (float64, error) {
	f, err := p.value(x)
	if err == nil && !numeric.Finite(f) {
		err = p.explain(x, p.batch)
	}
	return f, err
}

// try sets trial to x + t·step and returns the cost there, or NaN if the cost
// or the point is not finite.
func (p *problem) try(trial, x kernels.Vec, t float64, step kernels.Vec) (float64, error) {
	p.Device.Axpby(trial, t, step, 1, x)
	return p.tryAt(trial)
}

func (p *problem) tryAt(trial kernels.Vec) (float64, error) {
	if !numeric.Finite(p.Device.Norm(trial)) {
		return math.NaN(), nil
	}
	f, err := p.value(trial)
	if !numeric.Finite(f) {
		f = math.NaN()
	}
	return f, err
}

func (p *problem) gradient(g, x kernels.Vec, rows []int) (float64, error) {
	p.propagations += int64(p.work(rows))
	return p.objective.Gradient(g, x, rows)
}

// tryGradient is gradient at a point that may lie outside the cost's domain.
func (p *problem) tryGradient(g, x kernels.Vec, rows []int) (f float64, ok bool, err error) {
	f, err = p.gradient(g, x, rows)
	if errors.Is(err, hvp.ErrNotFinite) {
		return f, false, nil
	}
	return f, err == nil, err
}

// roundoff returns a change in the cost that rounding error may explain.
func (p *problem) roundoff(loss float64) float64 { return 4 * p.DType.Epsilon() * math.Abs(loss) }

// storageError returns the relative error with which the nodes hold a point. It is 0 unless
// some of them have less precision than the others.
func (p *problem) storageError() float64 {
	if p.DType == kernels.Float64 && slices.ContainsFunc(p.objective.Params(), func(n *G.Node) bool { return n.Dtype() == G.Float32 }) {
		return kernels.Float32.Epsilon()
	}
	return 0
}

// changed reports whether the cost at one point differs between two steps.
func (p *problem) changed(loss, before float64) bool {
	return math.Abs(loss-before) > math.Pow(p.DType.Epsilon(), 0.75)*math.Abs(loss)
}

// linearize prepares Product, and sets g unless it is empty.
func (p *problem) linearize(g, x kernels.Vec, rows []int) (float64, error) {
	p.propagations += int64(p.work(rows))
	p.productRows = rows
	return p.objective.Linearize(p.curvature, g, x, rows)
}

// Product makes p a subspace.Operator.
func (p *problem) Product(dst, v kernels.Vec) error {
	p.propagations += int64(p.work(p.productRows))
	p.products++
	return p.objective.Product(dst, v)
}

// restrict sets dst to the matrix in the basis v.
func (p *problem) restrict(dst []float64, v kernels.Vec) error {
	p.propagations += int64(v.Len() / p.N * p.work(p.productRows))
	p.products += v.Len() / p.N
	return p.objective.Restrict(dst, v)
}

// shapes returns the shapes of the arrays that make up a point.
func (p *problem) shapes() (shapes [][]int) {
	for _, n := range p.objective.Params() {
		shapes = append(shapes, n.Shape())
	}
	if shapes == nil {
		return [][]int{{p.N}}
	}
	return shapes
}

// explain returns an error for something that is not finite at x.
func (p *problem) explain(x kernels.Vec, rows []int) error {
	if err := p.objective.Explain(x, rows); err != nil {
		return err
	}
	return fmt.Errorf("the cost or its curvature is %w at the current point: it overflows %v", hvp.ErrNotFinite, p.DType)
}

// blame replaces a report of a NaN with its cause.
func (p *problem) blame(x kernels.Vec, err error) error {
	if failure := p.Device.Err(); failure != nil {
		return failure
	}
	if errors.Is(err, subspace.ErrNotFinite) {
		return p.explain(x, p.productRows)
	}
	return err
}

// draw returns a new random stream, which depends only on the seed, the step
// and how many the step has drawn.
func (p *problem) draw() kernels.Stream {
	s := p.stream
	p.stream.Step += 1 << 48
	return s
}

// direction sets v to a vector of the given length, in a new random direction.
func (p *problem) direction(v kernels.Vec, length float64) {
	p.Device.Gaussian(v, p.N, p.draw(), 0, 0)
	p.Device.Axpby(v, length/max(p.Device.Norm(v), 1e-30), v, 0, v)
}

// zeros makes zero vectors that live as long as p.
func (p *problem) zeros(vecs ...*kernels.Vec) error {
	err := p.alloc(p.N, vecs...)
	for i := 0; i < len(vecs) && err == nil; i++ {
		p.Device.Fill(*vecs[i], 0)
	}
	return err
}

// alloc makes vectors of length n that live as long as p.
func (p *problem) alloc(n int, vecs ...*kernels.Vec) error {
	err := p.WithLen(n).Alloc(vecs...)
	if err == nil {
		p.own(func() { p.Free(vecs...) })
	}
	return err
}

func (p *problem) own(closer func()) { p.closers = append(p.closers, closer) }

// lanczos returns a solver for vectors of length n that lives as long as p, with
// as many of the iterations as its basis has memory for.
func (p *problem) lanczos(n, iterations int, memory int64) (*subspace.Lanczos, error) {
	fit := max(10, memory/int64(n)/int64(p.DType.Size()))
	l, err := subspace.NewLanczos(p.WithLen(n), int(min(int64(iterations), fit)))
	if err == nil {
		p.own(l.Close)
	}
	return l, err
}

func (p *problem) close() {
	for _, closer := range p.closers {
		closer()
	}
	p.closers = nil
	p.objective.Close()
}
