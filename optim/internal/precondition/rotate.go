package precondition

import "github.com/curvopt/curvopt/kernels"

// turn sets p.rotated to g in the eigenvectors. If g is observed, it is also added to the factors.
func (p *Preconditioner) turn(g kernels.Vec, observed bool) {
	for _, a := range p.arrays {
		p.turnArray(a, g.Slice(a.from, a.to), observed)
	}
}

func (p *Preconditioner) turnArray(a *array, g kernels.Vec, observed bool) {
	d := p.space.Device
	z, leading := p.parts(a, p.rotated)
	project := func(s *side, dst, src kernels.Vec) {
		s.project(d, dst, 1, src, 0)
		if observed {
			s.observe(d, src, dst, p.factorMemory)
		}
	}
	// The first operation reads g itself, so that it need not follow a copy.
	src, moved := g, false
	for _, u := range a.units {
		if u.uneven {
			u.applyFactors(kernels.Mul, false, p.space, z, src)
			src, moved = z, true
		}
	}
	for i := 0; i < len(a.whole) && !a.sparse; i++ {
		if moved {
			work := a.work.Slice(0, z.Len())
			project(a.whole[i], work, z)
			d.Copy(z, work)
		} else {
			project(a.whole[i], z, g)
		}
		src, moved = z, true
	}
	if !moved {
		d.Copy(z, g)
	}
	if a.sparse {
		d.Fill(leading, 0)
	} else if a.long != nil {
		project(a.long, leading, src)
		a.long.lift(d, z, -1, leading, 1)
	}
}

// rotateBack is the transpose of turn. It works in place on the first elements of v, which it returns,
// and takes the leading parts from p.rotated.
func (p *Preconditioner) rotateBack(v kernels.Vec) kernels.Vec {
	for _, a := range p.arrays {
		z := v.Slice(a.from, a.to)
		if !a.sparse {
			p.turnBack(a, z)
		}
		for _, u := range a.units {
			u.applyFactors(kernels.Mul, p.capped, p.space, z, z)
		}
		if a.weight != 1 {
			p.space.Device.Axpby(z, a.weight, z, 0, z)
		}
	}
	return v.Slice(0, p.space.N)
}

func (p *Preconditioner) turnBack(a *array, z kernels.Vec) {
	d := p.space.Device
	if a.long != nil {
		_, leading := p.parts(a, p.rotated)
		a.long.project(d, leading, -1, z, p.lead)
		a.long.lift(d, z, 1, leading, 1)
	}
	for _, s := range a.whole {
		work := a.work.Slice(0, z.Len())
		s.lift(d, work, 1, z, 0)
		d.Copy(z, work)
	}
}
