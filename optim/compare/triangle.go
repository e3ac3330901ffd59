package compare

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

const (
	// turn is the angle, in radians, by which a probe aims to turn the gradient.
	turn = 0.25
	// reach is the farthest probe, as a part of the point's scale.
	reach = 0.1
)

// frame measures G = H/‖g‖ at a point. On a quadratic, the gradients at x ± r·y have
// g as their mean, so their directions and g's make a triangle whose base is r·H·y.
type frame struct {
	*Oracle
	x, g     []float64
	accuracy float64 // that is asked of G
	fineness float64 // that g has
	radius   float64 // of the last probe that turned g enough
	rng      *rand.Rand
}

func (o *Oracle) frame(x []float64, accuracy float64, rng *rand.Rand) *frame {
	return &frame{Oracle: o, x: x, accuracy: accuracy, fineness: 1, radius: reach * scale(x), rng: rng}
}

func randomUnit(rng *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	normalize(v)
	return v
}

// noise is about the least error in a gradient's direction.
func (f *frame) noise() float64 { return f.options.Resolution * f.options.Resolution }

// side is a probe's result.
type side struct {
	image []float64 // G·y
	angle float64   // the larger by which g turned
}

// probe solves the triangle for a unit vector y, from directions of some fineness.
func (f *frame) probe(y []float64, r, fineness float64) (s side, err error) {
	fineness = max(fineness, f.noise()/4)
	if fineness < f.fineness {
		if f.g, err = f.gradient(f.x, fineness); err != nil {
			return s, err
		}
		f.fineness = fineness
	}
	var directions [2][]float64
	var angles [2]float64
	for i, t := range []float64{r, -r} {
		if directions[i], err = f.gradient(moved(f.x, t, y), fineness); err != nil {
			return s, err
		}
		angles[i] = 2 * math.Asin(min(1, floats.Distance(directions[i], f.g, 2)/2))
	}
	s = side{make([]float64, len(y)), max(angles[0], angles[1])}
	if apex := math.Sin(angles[0] + angles[1]); apex > 0 {
		floats.AddScaled(s.image, math.Sin(angles[1])/apex/r, directions[0])
		floats.AddScaled(s.image, -math.Sin(angles[0])/apex/r, directions[1])
	}
	return s, nil
}

// image returns G·y for a unit vector y, with a nil image if no probe turns g. The
// part along g shows only in the difference of two angles, which is of second order.
func (f *frame) image(y []float64) (side, error) {
	fineness := func(angle float64) float64 { return f.accuracy * angle * angle / 8 }
	r, short, long := f.radius, 0.0, math.Inf(1)
	var best side
	for range 16 {
		s, err := f.probe(y, r, fineness(turn/3))
		if err != nil {
			return side{}, err
		}
		switch {
		case s.angle > 2*turn:
			long = r
		case s.angle >= turn/3:
			f.radius = r
			return s, nil
		default:
			best, short = s, r
		}
		if short >= reach*scale(f.x) || long < 1.1*short || r < f.shortest(f.x) {
			break
		}
		r *= turn / s.angle
		if s.angle > 1 {
			r /= 4 // the angle no longer shows how far that was
		}
		r = min(r, reach*scale(f.x))
		if r <= short || r >= long {
			r = math.Sqrt(short * long)
		}
	}
	// The turn is slight, so the directions must be finer.
	for used := fineness(turn / 3); short > 0 && used > 2*fineness(best.angle) && used > f.noise(); {
		var err error
		used = fineness(best.angle)
		if best, err = f.probe(y, short, used); err != nil {
			return side{}, err
		}
	}
	if best.angle < min(turn/3, math.Sqrt(f.noise())) {
		return side{}, nil
	}
	return best, nil
}

// product returns G·y for a unit vector y. If that is zero or lies along g, it is
// the difference of two products that do turn g.
func (f *frame) product(y []float64) ([]float64, error) {
	s, err := f.image(y)
	if err != nil || s.image != nil {
		return s.image, err
	}
	product, u, largest := make([]float64, len(y)), randomUnit(f.rng, len(y)), 0.0
	for _, sign := range []float64{1, -1} {
		v := moved(y, 2*sign, u)
		length := normalize(v)
		if s, err = f.image(v); err != nil {
			return nil, err
		} else if s.image == nil {
			return nil, ErrUndetermined
		}
		floats.AddScaled(product, length/2, s.image)
		largest = max(largest, length*floats.Norm(s.image, 2))
	}
	if floats.Norm(product, 2) < f.accuracy*largest {
		clear(product)
	}
	return product, nil
}
