package saddle

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// The kinds of finder, by the names that optim.Finder gives them. Each iterates on
// ∇f(x + y) - ∇f(x), which is about H·y for a short y, at one gradient an iteration.
const (
	powerFinder       = "power"
	acceleratedFinder = "accelerated"
	stochasticFinder  = "stochastic"
	neonPlus          = "neon+"
)

const (
	// usualMomentum is 1 - θ, by default.
	usualMomentum = 0.9
	// searchIterations is the default length of a search, and of the wait after a jump.
	searchIterations = 100
)

// finder looks for negative curvature with gradients alone. Nothing in it outlives a search.
type finder struct {
	p        *method.Problem
	settings *method.Settings
	kind     string
	momentum float64
	sampler  method.Sampler

	x, g   kernels.Vec // the point and its gradient
	radius float64
	bound  float64 // ℓ

	y, ahead, image, spare, point kernels.Vec
}

func newFinder(p *method.Problem, c *method.Settings, kind string) (*finder, error) {
	f := &finder{p: p, settings: c, kind: kind, sampler: method.NewSampler(p, c)}
	if kind == acceleratedFinder || kind == neonPlus {
		f.momentum = cmp.Or(c.Momentum, usualMomentum)
	}
	return f, p.Alloc(p.N, &f.y, &f.ahead, &f.image, &f.spare, &f.point)
}

// find sets f.y to a unit vector and returns the curvature along it, which is 0 if
// the search left the cost's domain.
func (f *finder) find(x, g kernels.Vec, loss, radius float64) (curvature float64, err error) {
	d := f.p.Device
	f.x, f.g, f.radius, f.bound = x, g, radius, f.settings.GradientLipschitz
	f.p.Direction(f.y, radius)
	d.Copy(f.ahead, f.y)
	var ok bool
	iterations := cmp.Or(f.settings.Iterations, searchIterations)
	switch f.kind {
	case stochasticFinder:
		ok, err = f.stochastic(iterations)
	case neonPlus:
		ok, err = f.neon(iterations, loss)
	default:
		ok, err = f.power(iterations)
	}
	ok = ok && f.rescale(f.y)
	if ok {
		_, ok, err = f.difference(f.y, f.g, f.p.Batch)
	}
	if !ok {
		return 0, err
	}
	d.Axpby(f.y, 1/radius, f.y, 0, f.y)
	return d.Dot(f.y, f.image) / radius, nil
}

// difference sets f.image to ∇f(x + y) - base, and returns the cost there. Unless ℓ
// is given, it keeps that above every stretch it has seen: a direction that a step
// of 1/ℓ would amplify soon shows itself.
func (f *finder) difference(y, base kernels.Vec, rows []int) (loss float64, ok bool, err error) {
	d := f.p.Device
	d.Axpby(f.point, 1, y, 1, f.x)
	loss, ok, err = f.p.TryGradient(f.image, f.point, rows)
	if !ok {
		return 0, false, err
	}
	d.Axpby(f.image, -1, base, 1, f.image)
	if f.settings.GradientLipschitz == 0 {
		f.bound = max(f.bound, (1+f.momentum/2)*1.1*d.Norm(f.image)/d.Norm(y))
	}
	return loss, f.bound > 0, nil
}

// rescale gives the first vector the radius as its length, and scales the rest alike.
func (f *finder) rescale(vecs ...kernels.Vec) bool {
	factor := f.radius / f.p.Device.Norm(vecs[0])
	for _, v := range vecs {
		f.p.Device.Axpby(v, factor, v, 0, v)
	}
	return factor > 0 && !math.IsInf(factor, 0)
}

// advance takes a step of accelerated descent, from f.image at f.ahead.
func (f *finder) advance() {
	d := f.p.Device
	d.Axpby(f.image, -1/f.bound, f.image, 1, f.ahead)
	d.Axpby(f.ahead, 1+f.momentum, f.image, -f.momentum, f.y)
	d.Copy(f.y, f.image)
}

func (f *finder) power(iterations int) (bool, error) {
	for range iterations {
		if _, ok, err := f.difference(f.ahead, f.g, f.p.Batch); !ok {
			return false, err
		}
		f.advance()
		if !f.rescale(f.ahead, f.y) {
			return false, nil
		}
	}
	return true, nil
}

func (f *finder) stochastic(iterations int) (bool, error) {
	p, d := f.p, f.p.Device
	total := p.Work(p.Batch)
	_, size := f.sampler.Sizes(total)
	noise := 1.0 // beside y, which would have grown or shrunk but for the rescaling
	for range iterations {
		rows, base := p.Batch, f.g
		if size < total {
			rows, base = f.sampler.Shuffle(total)[:size], f.spare
			if _, err := p.Gradient(base, f.x, rows); err != nil {
				return false, err
			}
		}
		if _, ok, err := f.difference(f.y, base, rows); !ok {
			return false, err
		}
		d.Axpby(f.y, -1/f.bound, f.image, 1, f.y)
		p.Direction(f.ahead, f.radius)
		d.Axpby(f.y, noise, f.ahead, 1, f.y)
		noise *= f.radius / d.Norm(f.y)
		if !f.rescale(f.y) {
			return false, nil
		}
	}
	return true, nil
}

func (f *finder) neon(iterations int, loss float64) (bool, error) {
	p, d := f.p, f.p.Device
	for range iterations {
		atAhead, ok, err := f.difference(f.ahead, f.g, p.Batch)
		if !ok {
			return false, err
		}
		atY, err := p.Try(f.point, f.x, 1, f.y)
		if err != nil {
			return false, err
		}
		d.Axpby(f.spare, 1, f.y, -1, f.ahead)
		theta, apart := 1-f.momentum, d.Norm(f.spare)
		bend := atY - atAhead - d.Dot(f.image, f.spare) - d.Dot(f.g, f.spare)
		if bend < -theta*theta*f.bound*apart*apart/2-p.Roundoff(loss) {
			d.Copy(f.y, f.spare)
			break
		}
		// Beyond these lengths the differences are not of H, or are rounding error.
		f.advance()
		if growth := d.Norm(f.y) / f.radius; growth > 100 || growth < math.Sqrt(p.DType.Epsilon()) {
			break
		}
	}
	return true, nil
}
