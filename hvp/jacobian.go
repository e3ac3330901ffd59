package hvp

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/factored"
	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// ErrNotSquares is wrapped by the error for a cost that has no [Jacobian].
var ErrNotSquares = ir.ErrNotSquares

// Jacobian is the matrix J of the derivatives of a least-squares cost's residuals r, at one point.
// The residuals take in their weights in the cost, so that its gradient is Jᵀr and its Gauss-Newton
// matrix is JᵀJ, apart from the terms of [Jacobian.Rest].
//
// Points are vectors of the program's space. All other vectors and matrices are float64 in its
// device's memory, whatever the program's precision.
type Jacobian struct {
	p       *Program
	layouts map[front.Batch]*layout
	scores  bool // it is from Program.Scores, and so are those

	x      kernels.Vec
	rows   []int
	parts  []part // one for each chunk; nil if the Jacobian has ended
	length int
	serial int // of Program.Jacobian's calls

	// rest is its gradient and then its diagonal.
	unscaled, scales, rest, weight, work kernels.Vec

	factors  kernels.Vec
	factored bool // they are those of all the parts
	matrix   factored.Matrix
	sample   factored.Sample
}

// part is the residuals of one chunk of rows.
type part struct {
	*layout
	chunk  selection
	first  int
	weight float64
}

func (t part) of(v kernels.Vec) kernels.Vec { return v.Slice(t.first, t.first+t.residuals) }

// activations names the Jacobian and the part whose first phase a plan has run.
type activations struct{ serial, first int }

// Jacobian finds the residuals in the cost and linearises them at x, on some rows. It also returns
// the cost, and an error that names the node if that is not finite. The result lasts until the next
// Jacobian or Load.
//
// The cost may add any number of weighted sums or means of squares. If those lie under a root or a
// logarithm, as in a norm or a robust loss, each square's weight is the cost's slope in it at x.
func (p *Program) Jacobian(x kernels.Vec, rows []int) (j *Jacobian, cost float64, err error) {
	defer wrap(&err)
	return p.linearizeTerms(x, rows, false)
}

// Scores is [Program.Jacobian] for any cost that is a sum over observations. A row of J is the gradient of one
// observation's term, and penalties have none. The observations are the elements of the outermost arrays that the cost
// sums. It is an error if that leaves doubt about which terms belong together, or if the program has chunks.
func (p *Program) Scores(x kernels.Vec) (j *Jacobian, err error) {
	defer wrap(&err)
	if p.engine.chunk > 0 {
		return nil, errors.New("the observations' gradients cannot be taken in chunks: leave out WithChunk")
	}
	j, _, err = p.linearizeTerms(x, nil, true)
	return j, err
}

// LeastSquares says what kind of cost the residuals are from. It is plain if their weights are fixed, or if only whole
// sums lie under a root or a logarithm. It is robust if single squares do. It is neither if it has terms with no square.
func (j *Jacobian) LeastSquares() (plain, robust bool) {
	if j.parts == nil {
		return false, false
	}
	return j.parts[0].plain, j.parts[0].robust
}

func (p *Program) linearizeTerms(x kernels.Vec, rows []int, scores bool) (j *Jacobian, cost float64, err error) {
	if p.jacobian == nil {
		p.jacobian = &Jacobian{p: p, layouts: map[front.Batch]*layout{}, matrix: factored.Matrix{Device: p.space.Device}}
		for _, leaf := range p.engine.params {
			p.jacobian.matrix.Sizes = append(p.jacobian.matrix.Sizes, leaf.Size())
		}
		p.jacobian.sample.Matrix = p.jacobian.matrix
	}
	j = p.jacobian
	if j.scores != scores {
		clear(j.layouts)
	}
	j.rows, j.scores = append(j.rows[:0], rows...), scores
	s, err := p.prepare(x, rows)
	if err == nil {
		err = j.divide(s)
	}
	if err == nil {
		cost, err = j.linearize(x)
	}
	if err == nil {
		err = p.checkFinite(cost, j.scales, x, s)
	}
	if err != nil {
		j.parts = nil
		return nil, 0, err
	}
	return j, cost, nil
}

// divide sets the parts.
func (j *Jacobian) divide(rows selection) (err error) {
	defer ir.Catch(&err)
	if rows.list != nil {
		rows.list = j.rows
	}
	j.parts, j.length, j.factored = j.parts[:0], 0, false
	j.serial++
	if len(j.layouts) > maxPlans {
		clear(j.layouts)
	}
	for chunk := range rows.chunks(j.p.engine.chunk) {
		batch := j.p.batchOf(chunk)
		if j.layouts[batch] == nil {
			l, err := j.p.engine.lower(task{Batch: batch})
			if err != nil {
				return err
			}
			s, err := j.p.squaresIn(l, j.scores)
			if err != nil {
				return err
			}
			j.layouts[batch] = j.p.layoutOf(s)
		}
		j.parts = append(j.parts, part{layout: j.layouts[batch], chunk: chunk, first: j.length, weight: float64(chunk.count) / float64(rows.count)})
		j.length += j.layouts[batch].residuals
	}
	return nil
}

func (j *Jacobian) linearize(x kernels.Vec) (cost float64, err error) {
	e, d, n, rest := j.p.engine, j.p.space.Device, j.p.space.N, 0
	if j.parts[0].hasRest {
		rest = 2 * n
	}
	err = cmp.Or(e.reserve(&j.x, x.DType(), n), j.reserve(&j.weight, 1), j.reserve(&j.unscaled, j.length), j.reserve(&j.scales, j.length),
		j.reserve(&j.rest, rest), j.reserve(&j.work, max(n, 2*j.parts[0].residuals+rest)))
	if err != nil {
		return 0, err
	}
	d.Copy(j.x, x)
	for i, t := range j.parts {
		if _, err := j.run(transposeTask, t, j.x, j.work); err != nil {
			return 0, err
		}
		cost += t.weight * j.p.cost()
		d.Copy(t.of(j.unscaled), j.work.Slice(0, t.residuals))
		d.Copy(t.of(j.scales), j.work.Slice(t.residuals, 2*t.residuals))
		if rest > 0 {
			d.Axpby(j.rest, 1, j.work.Slice(2*t.residuals, 2*t.residuals+rest), float64(min(i, 1)), j.rest)
		}
	}
	return cost, nil
}

func (j *Jacobian) reserve(v *kernels.Vec, n int) error {
	return j.p.engine.reserve(v, kernels.Float64, n)
}

// run runs the first phase of a plan at x.
func (j *Jacobian) run(kind jacobianTask, t part, x, result kernels.Vec) (*compiled, error) {
	c, err := j.p.start(task{jacobian: kind, scores: j.scores}, x, t.chunk)
	if err != nil {
		return nil, err
	}
	j.p.space.Device.Fill(j.weight, t.weight)
	c.slots[slotWeight], c.slots[slotResult], c.holds = j.weight, result, activations{j.serial, t.first}
	c.Once(c.slots)
	return c, nil
}

// apply runs the second phase of a plan, after the first unless the plan still holds its results.
func (j *Jacobian) apply(kind jacobianTask, t part, dst, v kernels.Vec) (err error) {
	plans := j.p.engine.plans
	i := slices.IndexFunc(plans, func(c *compiled) bool { return c.jacobian == kind && c.holds == activations{j.serial, t.first} })
	var c *compiled
	if i >= 0 {
		c = plans[i]
		j.p.space.Device.Fill(j.weight, t.weight)
	} else if c, err = j.run(kind, t, j.x, j.work); err != nil {
		return err
	}
	c.slots[slotDirection], c.slots[slotResult] = v, dst
	c.Each(c.slots)
	return nil
}

// check takes vectors, and the lengths that they must have.
func (j *Jacobian) check(vectors []kernels.Vec, lengths ...int) error {
	if j.parts == nil {
		return errors.New("the Jacobian has ended: call Program.Jacobian again")
	}
	for i, v := range vectors {
		if v.Len() != lengths[i] || v.DType() != kernels.Float64 || !j.p.space.Device.Holds(v) {
			return fmt.Errorf("argument %d must be %d elements of float64 in the memory of %s", i+1, lengths[i], j.p.space.Device.Name())
		}
	}
	return nil
}

// Len returns the number of residuals. Each chunk of rows has its own copy of those that are no part
// of the batch, with a share of their weight.
func (j *Jacobian) Len() int { return j.length }

// Observations returns the number of residuals without such copies, or those that have no weight. A residual has none if it
// and its derivatives are all 0, so the weight may have been applied before the square or after it.
func (j *Jacobian) Observations() (count int) {
	d := j.p.space.Device
	var probe, image kernels.Vec
	space := kernels.Space{Device: d, DType: kernels.Float64, N: j.p.space.N}
	defer space.Free(&probe, &image)
	if j.parts == nil || space.Alloc(&probe) != nil || space.WithLen(j.length).Alloc(&image) != nil {
		return 0
	}
	d.Gaussian(probe, space.N, kernels.Stream{}, 0, 0)
	if j.Times(image, probe) != nil {
		return 0
	}
	for i, t := range j.parts {
		signs := j.work.Slice(0, t.residuals)
		f := numeric.NewFormula(kernels.Space{Device: d, DType: kernels.Float64, N: t.residuals})
		own := f.Apply(kernels.Gate, f.Load(t.of(j.scales)), f.Load(t.of(j.unscaled)))
		f.Store(signs, f.Apply(kernels.Sign, f.Apply(kernels.Add, f.Apply(kernels.Abs, own), f.Apply(kernels.Abs, f.Load(t.of(image))))))
		f.Run()
		for _, s := range t.segments {
			if own := signs.Slice(0, s.Rows); s.Batch || i == 0 {
				count += int(d.Dot(own, own))
			}
			signs = signs.Slice(s.Rows, signs.Len())
		}
	}
	return count
}

// Residuals sets dst to them.
func (j *Jacobian) Residuals(dst kernels.Vec) (err error) {
	defer wrap(&err)
	if err := j.check([]kernels.Vec{dst}, j.length); err != nil {
		return err
	}
	return j.scale(dst, j.unscaled)
}

// ResidualsAt sets dst to the residuals at another point, with the same weights. It returns the
// cost there, which may be NaN or infinite.
func (j *Jacobian) ResidualsAt(dst, x kernels.Vec) (cost float64, err error) {
	defer wrap(&err)
	if err := cmp.Or(j.check([]kernels.Vec{dst}, j.length), j.p.checkVec("the point", x, 1)); err != nil {
		return 0, err
	}
	for _, t := range j.parts {
		if _, err := j.run(residualsTask, t, x, t.of(dst)); err != nil {
			return 0, err
		}
		cost += t.weight * j.p.cost()
	}
	return cost, j.scale(dst, dst)
}

func (j *Jacobian) scale(dst, unscaled kernels.Vec) error {
	f := numeric.NewFormula(kernels.Space{Device: j.p.space.Device, DType: kernels.Float64, N: j.length})
	f.Store(dst, f.Apply(kernels.Mul, f.Load(unscaled), f.Load(j.scales)))
	f.Run()
	return j.p.space.Device.Err()
}

// Rest is for the terms that are no part of the residuals: penalties on an array of parameters, such
// as the sum of its squares, and terms that are linear. It sets their gradient, and their
// Gauss-Newton matrix, which is diagonal. found is false if there are none, and both are then 0.
func (j *Jacobian) Rest(gradient, diagonal kernels.Vec) (found bool, err error) {
	defer wrap(&err)
	d, n := j.p.space.Device, j.p.space.N
	if err := j.check([]kernels.Vec{gradient, diagonal}, n, n); err != nil {
		return false, err
	}
	if j.rest.Len() == 0 {
		d.Fill(gradient, 0)
		d.Fill(diagonal, 0)
	} else {
		d.Copy(gradient, j.rest.Slice(0, n))
		d.Copy(diagonal, j.rest.Slice(n, 2*n))
	}
	return j.rest.Len() > 0, d.Err()
}

// Times sets dst to J·v.
func (j *Jacobian) Times(dst, v kernels.Vec) (err error) {
	defer wrap(&err)
	if err := j.check([]kernels.Vec{dst, v}, j.length, j.p.space.N); err != nil {
		return err
	}
	for _, t := range j.parts {
		if err := j.apply(timesTask, t, t.of(dst), v); err != nil {
			return err
		}
	}
	return j.p.space.Device.Err()
}

// TransposeTimes sets dst to Jᵀ·y.
func (j *Jacobian) TransposeTimes(dst, y kernels.Vec) (err error) {
	defer wrap(&err)
	d, n := j.p.space.Device, j.p.space.N
	if err := j.check([]kernels.Vec{dst, y}, n, j.length); err != nil {
		return err
	}
	for i, t := range j.parts {
		if err := j.apply(transposeTask, t, j.work.Slice(0, n), t.of(y)); err != nil {
			return err
		}
		d.Axpby(dst, 1, j.work.Slice(0, n), float64(min(i, 1)), dst)
	}
	return d.Err()
}

func (j *Jacobian) close() {
	j.p.space.Free(&j.x, &j.unscaled, &j.scales, &j.rest, &j.weight, &j.work, &j.factors)
	j.matrix.Close()
	j.sample.Close()
}
