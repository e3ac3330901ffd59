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
