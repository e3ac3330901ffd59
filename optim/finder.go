package optim

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/kernels"
)

// Finder is a way to find negative curvature from gradients alone. Each iterates on
// ∇f(x + y) - ∇f(x), which is about H·y for a short y, at one gradient an iteration.
type Finder string

const (
	// PowerFinder is gradient descent on y, which is kept at the radius.
	PowerFinder Finder = "power"
	// AcceleratedFinder adds momentum, and needs about the root as many iterations.
	AcceleratedFinder Finder = "accelerated"
	// StochasticFinder adds noise, and with [WithBatch] draws a sample of the rows at
	// each iteration, for two gradients.
	StochasticFinder Finder = "stochastic"
	// NEONPlus is from "NEON+: Accelerated gradient methods for extracting negative
	// curvature for non-convex optimization". It has momentum, lets y grow, and also
	// evaluates the cost, to stop once two iterates show negative curvature between them.
	NEONPlus Finder = "neon+"
)

// finderMomentum is 1 - θ, by default.
const finderMomentum = 0.9

// finder is a Finder's memory. Nothing in it outlives a search.
type finder struct {
	p        *problem
	config   *config
	kind     Finder
	momentum float64
	sampler  sampler

	x, g   kernels.Vec // the point and its gradient
	radius float64
	bound  float64 // ℓ

	y, ahead, image, spare, point kernels.Vec
}

func newFinder(p *problem, c *config, kind Finder) (*finder, error) {
	f := &finder{p: p, config: c, kind: kind, sampler: sampler{p: p, config: c, growth: 1}}
	if kind == AcceleratedFinder || kind == NEONPlus {
		f.momentum = cmp.Or(c.momentum, finderMomentum)
	}
	return f, p.alloc(p.N, &f.y, &f.ahead, &f.image, &f.spare, &f.point)
}

// find sets f.y to a unit vector and returns the curvature along it, which is 0 if
// the search left the cost's domain.
func (f *finder) find(x, g kernels.Vec, loss, radius float64) (curvature float64, err error) {
	d := f.p.Device
	f.x, f.g, f.radius, f.bound = x, g, radius, f.config.gradientLipschitz
	f.p.direction(f.y, radius)
	d.Copy(f.ahead, f.y)
	var ok bool
	switch iterations := cmp.Or(f.config.iterations, curvatureIterations); f.kind {
	case StochasticFinder:
		ok, err = f.stochastic(iterations)
	case NEONPlus:
		ok, err = f.neon(iterations, loss)
	default:
		ok, err = f.power(iterations)
	}
	ok = ok && f.rescale(f.y)
	if ok {
		_, ok, err = f.difference(f.y, f.g, f.p.batch)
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
	loss, ok, err = f.p.tryGradient(f.image, f.point, rows)
	if !ok {
		return 0, false, err
	}
	d.Axpby(f.image, -1, base, 1, f.image)
	if f.config.gradientLipschitz == 0 {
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
		if _, ok, err := f.difference(f.ahead, f.g, f.p.batch); !ok {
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
	total := p.work(p.batch)
	_, size := f.sampler.sizes(total)
	noise := 1.0 // beside y, which would have grown or shrunk but for the rescaling
	for range iterations {
		rows, base := p.batch, f.g
		if size < total {
			f.sampler.shuffle(total)
			rows, base = f.sampler.order[:size], f.spare
			if _, err := p.gradient(base, f.x, rows); err != nil {
				return false, err
			}
		}
		if _, ok, err := f.difference(f.y, base, rows); !ok {
			return false, err
		}
		d.Axpby(f.y, -1/f.bound, f.image, 1, f.y)
		p.direction(f.ahead, f.radius)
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
		atAhead, ok, err := f.difference(f.ahead, f.g, p.batch)
		if !ok {
			return false, err
		}
		atY, err := p.try(f.point, f.x, 1, f.y)
		if err != nil {
			return false, err
		}
		d.Axpby(f.spare, 1, f.y, -1, f.ahead)
		theta, apart := 1-f.momentum, d.Norm(f.spare)
		bend := atY - atAhead - d.Dot(f.image, f.spare) - d.Dot(f.g, f.spare)
		if bend < -theta*theta*f.bound*apart*apart/2-p.roundoff(loss) {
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
