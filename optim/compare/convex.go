package compare

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/internal/state"
)

// ball is where a convex method takes the minimum to be. Its iterate need not improve,
// so it is kept apart from the best point.
type ball struct {
	radius
	centre, iterate []float64
	steps           int // in this ball
}

func newBall(r radius, n int) ball {
	return ball{radius: r, centre: make([]float64, n), iterate: make([]float64, n)}
}

// open centres the ball on x, if it is new.
func (b *ball) open(x []float64) {
	if b.steps == 0 {
		b.value = cmp.Or(b.value, max(1, floats.Norm(x, 2)))
		copy(b.centre, x)
		copy(b.iterate, x)
	}
}

// replace ends the ball. The next has the given radius.
func (b *ball) replace(radius float64) { b.value, b.steps = min(radius, farthest), 0 }

func (b *ball) visit(v state.Visitor) {
	b.radius.visit(v)
	v.Floats("centre", b.centre)
	v.Floats("iterate", b.iterate)
	v.Int("ball_steps", &b.steps)
}

// ballSteps is how many steps AdaNGD takes in one ball, unless its radius is fixed.
const ballSteps = 64

// adaptive is AdaNGD. It estimates R by restarts from the best point: a ball is twice
// as wide as the last if that point got far, and otherwise half as wide.
type adaptive struct{ ball }

func (m *adaptive) step(o *Oracle, x []float64, _ int) (bool, error) {
	m.open(x)
	g, err := o.gradient(m.iterate, descentAccuracy)
	if err != nil {
		return false, err
	}
	m.steps++
	floats.AddScaled(m.iterate, -m.value*math.Sqrt(2/float64(m.steps)), g)
	if distance := floats.Distance(m.iterate, m.centre, 2); distance > m.value {
		floats.AddScaledTo(m.iterate, m.centre, m.value/distance, moved(m.iterate, -1, m.centre))
	}
	if err := o.keepBetter(x, m.iterate); err != nil || m.fixed || m.steps < ballSteps {
		return false, err
	}
	if floats.Distance(x, m.centre, 2) > m.value/2 {
		m.replace(2 * m.value)
	} else {
		m.replace(m.value / 2)
	}
	return m.value < o.options.Resolution*scale(x), nil
}

// ellipsoid is the cutting-plane method: the minimum lies in iterate + axes·u, ‖u‖ ≤ 1.
// It measures the gradient in u, where an accuracy δ = 1/8n is enough however thin the
// ellipsoid gets, and makes each cut shallower by δ, so that none loses the minimum.
type ellipsoid struct {
	ball
	axes []float64 // a row for each
}

func (m *ellipsoid) axis(i int) []float64 { return m.axes[i*len(m.centre):][:len(m.centre)] }

func (m *ellipsoid) visit(v state.Visitor) {
	m.ball.visit(v)
	v.Floats("axes", m.axes)
}

func (m *ellipsoid) step(o *Oracle, x []float64, _ int) (bool, error) {
	m.open(x)
	if m.steps == 0 {
		clear(m.axes)
		for i := range x {
			m.axis(i)[i] = m.value
		}
	}
	normal, slack, err := m.separate(o, x)
	if err != nil {
		return false, err
	}
	length := m.cut(normal, slack)
	m.steps++
	if !m.fixed || floats.Distance(m.iterate, m.centre, 2) <= m.value {
		err = o.keepBetter(x, m.iterate)
	}
	if !m.fixed && floats.Distance(x, m.centre, 2) > 0.8*m.value {
		m.replace(4 * m.value) // the minimum may lie outside
		return false, err
	}
	// Across the cut, the ellipsoid is too thin to probe.
	return err == nil && !(length > o.options.Resolution*scale(x)/10), err
}

// separate returns the unit normal of a cut, in u, and a bound on its error.
func (m *ellipsoid) separate(o *Oracle, best []float64) (normal []float64, slack float64, err error) {
	n := len(m.centre)
	if outward := moved(m.iterate, -1, m.centre); floats.Norm(outward, 2) > m.value {
		for i := range n {
			normal = append(normal, floats.Dot(m.axis(i), outward))
		}
		normalize(normal)
		return normal, 0, nil
	}
	slack, v := 1/float64(8*n), make([]float64, n)
	h := max(0.01, o.options.Resolution)
	at, err := o.uphill(best, m.iterate, h)
	if err != nil {
		return nil, 0, err
	}
	normal, err = direction(n, slack, func(i int, a float64, j int, b float64) (bool, error) {
		floats.AddScaled(floats.ScaleTo(v, a, m.axis(i)), b, m.axis(j))
		return o.along(at, v, -h, h)
	})
	return normal, slack, err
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

// cut keeps the least ellipsoid that holds the part with normal·u ≤ slack. It returns
// the length of the radius along which it cut.
func (m *ellipsoid) cut(normal []float64, slack float64) float64 {
	n, radial := float64(len(normal)), make([]float64, len(normal))
	for i, c := range normal {
		floats.AddScaled(radial, c, m.axis(i))
	}
	floats.AddScaled(m.iterate, -(1-n*slack)/(n+1), radial)
	along, across := n*(1+slack)/(n+1), 0.0
	if n > 1 {
		across = n * math.Sqrt((1-slack*slack)/(n*n-1))
	}
	for i, c := range normal {
		floats.Scale(across, m.axis(i))
		floats.AddScaled(m.axis(i), (along-across)*c, radial)
	}
	return floats.Norm(radial, 2)
}
