package compare

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/internal/state"
)

// region is a set that holds the minimum. It is described in variables u, which stand for the point iterate + axes·u,
// and in which it is about round. A gradient in those needs the same accuracy however thin the region gets.
type region interface {
	// open makes the region one that holds the unit ball, and returns the length of its axes.
	open(n int) float64
	// accuracy is what the normal of a cut needs.
	accuracy(n int) float64
	// cut removes a part of the side that a unit normal points to, which is safe if its error is no more than the given
	// one. It moves the iterate and the axes, which are rows, to suit what is left.
	cut(iterate []float64, axes *mat.Dense, normal []float64, inaccuracy float64)
}

// cutting is a cutting-plane method.
type cutting struct {
	ball
	region region
	axes   []float64 // a row for each
}

func newCutting(r radius, n int, shape region) *cutting {
	return &cutting{ball: newBall(r, n), region: shape, axes: make([]float64, n*n)}
}

func (m *cutting) axis(i int) []float64 { return m.axes[i*len(m.centre):][:len(m.centre)] }

// visit lets a run that was saved with an ellipsoid go on with that.
func (m *cutting) visit(v state.Visitor) {
	m.ball.visit(v)
	v.Floats("axes", m.axes)
	p, ok := m.region.(*polytope)
	switch {
	case v.Lacks("faces"):
		m.region = ellipsoid{}
	case ok:
		v.List("faces", &p.faces)
		v.Require(m.steps == 0 || len(p.faces) > len(m.axes) && len(p.faces)%len(m.centre) == 0, "faces")
	}
}

func (m *cutting) step(o *Oracle, x []float64, _ int) (bool, error) {
	n := len(x)
	m.open(x)
	if m.steps == 0 {
		clear(m.axes)
		length := m.value * m.region.open(n)
		for i := range x {
			m.axis(i)[i] = length
		}
	}
	normal, inaccuracy, err := m.separate(o, x)
	if err != nil {
		return false, err
	}
	axes := mat.NewDense(n, n, m.axes)
	length := floats.Norm(along(axes, normal), 2)
	m.region.cut(m.iterate, axes, normal, inaccuracy)
	m.steps++
	if !m.fixed || floats.Distance(m.iterate, m.centre, 2) <= m.value {
		err = o.keepBetter(x, m.iterate)
	}
	if !m.fixed && floats.Distance(x, m.centre, 2) > 0.8*m.value {
		m.replace(4 * m.value) // the minimum may lie outside
		return false, err
	}
	// Across the cut, the region is too thin to probe.
	return err == nil && !(length > o.options.Resolution*scale(x)/10), err
}

// along returns the move that u stands for.
func along(axes *mat.Dense, u []float64) []float64 {
	move := make([]float64, len(u))
	for i, c := range u {
		floats.AddScaled(move, c, axes.RawRowView(i))
	}
	return move
}

// separate returns the unit normal of a cut, in u, and a bound on its error.
func (m *cutting) separate(o *Oracle, best []float64) (normal []float64, inaccuracy float64, err error) {
	n := len(m.centre)
	if outward := moved(m.iterate, -1, m.centre); floats.Norm(outward, 2) > m.value {
		for i := range n {
			normal = append(normal, floats.Dot(m.axis(i), outward))
		}
		normalize(normal)
		return normal, 0, nil
	}
	inaccuracy, v := m.region.accuracy(n), make([]float64, n)
	h := max(0.01, o.options.Resolution)
	at, err := o.uphill(best, m.iterate, h)
	if err != nil {
		return nil, 0, err
	}
	normal, err = direction(n, inaccuracy, func(i int, a float64, j int, b float64) (bool, error) {
		floats.AddScaled(floats.ScaleTo(v, a, m.axis(i)), b, m.axis(j))
		return o.along(at, v, -h, h)
	})
	return normal, inaccuracy, err
}

// uphill returns the farthest point that it finds, from best to iterate, at which the
// function rises along that line. On a convex function that is the iterate, unless it
// lies outside the domain, where all points tie. Such a point's gradient makes a valid
// cut at the iterate too.
func (o *Oracle) uphill(best, iterate []float64, h float64) ([]float64, error) {
	v, near, far := moved(iterate, -1, best), 0.0, 1.0
	for t := 1.0; far-near > 1e-6 && !floats.Equal(best, iterate); t = (near + far) / 2 {
		if rises, err := o.along(best, v, t*(1-h), t*(1+h)); rises || err != nil {
			return moved(best, t, v), err
		}
		switch falls, err := o.along(best, v, t*(1+h), t*(1-h)); {
		case err != nil:
			return nil, err
		case falls:
			near = t
		default:
			far = t
		}
	}
	return iterate, nil
}
