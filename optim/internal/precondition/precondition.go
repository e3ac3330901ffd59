// Package precondition whitens gradients in the style of "SOAP: Improving and
// Stabilizing Shampoo using Adam": it rotates each weight matrix into the
// eigenvectors of its Kronecker factors, and there divides by a running RMS.
//
// To bound memory and work, a long side keeps only its leading eigenvectors. What
// they miss is scaled in the original coordinates.
package precondition

import (
	"cmp"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

const (
	// floor is the least RMS, as a part of the array's mean. Below it lies noise.
	floor = 0.03
	// The running squares of noisy gradients span at least a tenth of the run, up to
	// longestSpan steps. A rare large gradient then keeps its weight beside the small ones.
	spanPart, longestSpan = 0.1, 1000
)

// settings is what differs between smooth gradients and noisy ones.
type settings struct {
	noisy bool
	// These are how much of the running squares and of the factors survives a step.
	squareMemory, factorMemory float64
	// Eigenvectors are refreshed at steps 1, 2, 4 and so on, and then at this interval,
	// from the gradients of so many of the last steps.
	interval, observed int
	// lead is the weight of a long side's leading part. Its few directions carry most of
	// the signal, and the many others most of the noise.
	lead float64
}

// Preconditioner is the state for one parameter vector.
type Preconditioner struct {
	settings
	space  kernels.Space
	arrays []*array
	steps  int

	// These have the space's length, and then the leading parts of the long sides.
	rotated, squares, floors kernels.Vec
	work, total              kernels.Vec
	orthonormalizer
}

// New returns a preconditioner for arrays that lie end to end in a vector.
func New(space kernels.Space, shapes [][]int) (*Preconditioner, error) {
	return build(space, shapes, settings{squareMemory: 0.95, factorMemory: 0.95, interval: 8, observed: 8, lead: 1})
}

// NewNoisy is [New] for the gradients of mini-batches. Their noise shows how the inputs
// of a layer vary, so it also rotates vectors and biases, and evens out the inputs' units.
func NewNoisy(space kernels.Space, shapes [][]int) (*Preconditioner, error) {
	return build(space, withBiases(shapes), settings{noisy: true, squareMemory: 0.97, factorMemory: 0.9, interval: 32, observed: 6, lead: 2})
}

func build(space kernels.Space, shapes [][]int, s settings) (*Preconditioner, error) {
	p := &Preconditioner{settings: s, space: space}
	offset, extended, largest := 0, space.N, 1
	for _, shape := range shapes {
		a := newArray(offset, shape, s.noisy)
		p.arrays, offset = append(p.arrays, a), a.to
		if a.long != nil {
			a.leading = [2]int{extended, extended + a.long.rank*a.long.other}
			extended = a.leading[1]
		}
		for _, s := range a.sides() {
			largest = max(largest, s.rank*max(s.length, s.other))
		}
	}
	if err := p.allocate(extended, largest); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Arrays returns how many arrays there are. A bias that is joined to its matrix is none.
func (p *Preconditioner) Arrays() int { return len(p.arrays) }

func (p *Preconditioner) allocate(extended, work int) error {
	wide := p.space.WithLen(extended)
	if err := cmp.Or(wide.Alloc(&p.rotated, &p.squares, &p.floors), p.space.WithLen(work).Alloc(&p.work),
		p.space.WithLen(1).Alloc(&p.total), p.orthonormalizer.allocate(p.space, wholeLength)); err != nil {
		return err
	}
	for _, a := range p.arrays {
		for _, s := range a.sides() {
			if err := p.space.WithLen(s.length*s.rank).Alloc(&s.basis, &s.image); err != nil {
				return err
			}
		}
		for _, u := range a.units {
			if err := p.space.WithLen(u.side.length).Alloc(u.vectors()...); err != nil {
				return err
			}
		}
	}
	p.Reset()
	return nil
}

// Reset forgets every gradient.
func (p *Preconditioner) Reset() {
	d := p.space.Device
	p.steps = 0
	d.Fill(p.squares, 0)
	d.Fill(p.floors, 0)
	for i, a := range p.arrays {
		for _, s := range a.sides() {
			d.Gaussian(s.image, s.rank, kernels.Stream{Step: uint64(i)}, 0, 0)
			d.Fill(s.basis, 0)
			p.refresh(s)
			d.Fill(s.image, 0)
		}
		a.samples, a.norm, a.weight, a.sparse = 0, 0, 1, false
		for _, u := range a.units {
			u.uneven, u.active = false, 0
			for _, v := range u.vectors() {
				d.Fill(*v, 0)
			}
		}
	}
}

// Visit saves or restores what has been learnt.
func (p *Preconditioner) Visit(v state.Visitor) {
	d := p.space.Device
	v.Int("steps", &p.steps)
	v.Vec("squares", d, p.squares)
	v.Vec("floors", d, p.floors)
	for i, a := range p.arrays {
		for j, s := range a.sides() {
			v.In(i).In(j).Vec("basis", d, s.basis)
			v.In(i).In(j).Vec("image", d, s.image)
		}
		for j, u := range a.units {
			u.visit(v.In(i).In("units").In(j), d)
		}
		if p.noisy {
			v.In(i).Int("samples", &a.samples)
			v.In(i).Float("norm", &a.norm)
			v.In(i).Float("weight", &a.weight)
			v.In(i).Bool("sparse", &a.sparse)
		}
	}
}

// Close frees the device memory.
func (p *Preconditioner) Close() {
	p.space.Free(&p.rotated, &p.squares, &p.floors, &p.work, &p.total, &p.square)
	for _, a := range p.arrays {
		for _, s := range a.sides() {
			p.space.Free(&s.basis, &s.image)
		}
		for _, u := range a.units {
			p.space.Free(u.vectors()...)
		}
	}
}

// Apply learns from g, and returns it whitened. The result is valid until the next call of
// Apply or Weigh, and has a positive inner product with g unless g is 0 or out of range.
func (p *Preconditioner) Apply(g kernels.Vec) kernels.Vec {
	p.Learn(g)
	p.rotateBack()
	return p.rotated.Slice(0, p.space.N)
}

// Divide multiplies v by about the inverse of the mean of g·gᵀ, where Apply has the root of that.
// It learns nothing. Its result is valid for as long as Apply's.
func (p *Preconditioner) Divide(v kernels.Vec) kernels.Vec {
	p.turn(v, false)
	f := numeric.NewFormula(p.space.WithLen(p.rotated.Len()))
	f.Store(p.rotated, f.Apply(kernels.Div, f.Load(p.rotated), f.Apply(kernels.Add, f.Load(p.squares), f.Load(p.floors))))
	f.Run()
	p.rotateBack()
	return p.rotated.Slice(0, p.space.N)
}

// Learn is Apply without its result. It leaves g rotated and whitened.
func (p *Preconditioner) Learn(g kernels.Vec) {
	p.steps++
	due := p.steps%p.interval == 0 || p.steps < p.interval && p.steps&(p.steps-1) == 0
	if p.noisy && (due || p.steps < firstSamples) {
		p.measureUnits(g)
	}
	p.rotate(g)
	if due {
		p.refreshAll(g)
		if p.steps == 1 {
			p.refreshAll(g) // twice, from the random start
		}
		p.setFloors()
	}
	p.whiten()
}

// refreshAll renews the eigenvectors, and rotates g into the new ones.
func (p *Preconditioner) refreshAll(g kernels.Vec) {
	for _, a := range p.arrays {
		if a.sparse {
			continue
		}
		for _, s := range a.sides() {
			p.refresh(s)
		}
	}
	p.rotate(g)
}

// memory returns how much of the running squares survives this step.
func (p *Preconditioner) memory() float64 {
	if !p.noisy {
		return p.squareMemory
	}
	// A span longer than the run would make the first steps the longest.
	steps := float64(p.steps)
	return 1 - 1/min(steps, longestSpan, max(1/(1-p.squareMemory), spanPart*steps))
}

// whiten divides the rotated gradient by its running RMS.
func (p *Preconditioner) whiten() {
	f := numeric.NewFormula(p.space.WithLen(p.rotated.Len()))
	z := f.Load(p.rotated)
	squares := f.Mix(p.memory(), f.Load(p.squares), f.Apply(kernels.Mul, z, z))
	f.Store(p.squares, squares)
	f.Store(p.rotated, f.Apply(kernels.Div, z, f.Apply(kernels.Sqrt, f.Apply(kernels.Add, squares, f.Load(p.floors)))))
	f.Run()
}

func (p *Preconditioner) parts(a *array, v kernels.Vec) (main, leading kernels.Vec) {
	return v.Slice(a.from, a.to), v.Slice(a.leading[0], a.leading[1])
}

// rotate turns a new gradient, and adds it to the factors if a refresh is near.
func (p *Preconditioner) rotate(g kernels.Vec) {
	p.turn(g, p.steps <= p.interval || (p.steps-1)%p.interval >= p.interval-p.observed)
}

func (p *Preconditioner) turn(g kernels.Vec, observed bool) {
	d := p.space.Device
	project := func(s *side, dst, z kernels.Vec) {
		s.project(d, dst, 1, z, 0)
		if observed {
			s.observe(d, z, dst, p.factorMemory)
		}
	}
	d.Copy(p.rotated.Slice(0, g.Len()), g)
	for _, a := range p.arrays {
		z, leading := p.parts(a, p.rotated)
		for _, u := range a.units {
			u.applyFactors(kernels.Mul, p.space, z)
		}
		if a.sparse {
			d.Fill(leading, 0)
			continue
		}
		for _, s := range a.whole {
			work := p.work.Slice(0, z.Len())
			project(s, work, z)
			d.Copy(z, work)
		}
		if a.long != nil {
			project(a.long, leading, z)
			a.long.lift(d, z, -1, leading, 1)
		}
	}
}

// rotateBack is the transpose of rotate.
func (p *Preconditioner) rotateBack() {
	for _, a := range p.arrays {
		z, leading := p.parts(a, p.rotated)
		if !a.sparse {
			p.turnBack(a, z, leading)
		}
		for _, u := range a.units {
			u.applyFactors(kernels.Mul, p.space, z)
		}
		if a.weight != 1 {
			p.space.Device.Axpby(z, a.weight, z, 0, z)
		}
	}
}

func (p *Preconditioner) turnBack(a *array, z, leading kernels.Vec) {
	d := p.space.Device
	if a.long != nil {
		a.long.project(d, leading, -1, z, p.lead)
		a.long.lift(d, z, 1, leading, 1)
	}
	for _, s := range a.whole {
		work := p.work.Slice(0, z.Len())
		s.lift(d, work, 1, z, 0)
		d.Copy(z, work)
	}
}

// setFloors scales each array's floor to its running squares and the present ones.
func (p *Preconditioner) setFloors() {
	d, memory := p.space.Device, p.memory()
	for _, a := range p.arrays {
		z, zLeading := p.parts(a, p.rotated)
		squares, _ := p.parts(a, p.squares)
		d.Reduce(kernels.Add, p.total, squares, 1, squares.Len(), 1)
		sum := memory*d.Norm(p.total) + (1-memory)*(d.Dot(z, z)+d.Dot(zLeading, zLeading))
		main, leading := p.parts(a, p.floors)
		least := max(floor*floor*sum/float64(z.Len()), 1e-37)
		d.Fill(main, least)
		d.Fill(leading, least)
	}
}
