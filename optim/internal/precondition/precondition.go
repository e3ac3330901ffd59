// Package precondition whitens gradients in the style of "SOAP: Improving and
// Stabilizing Shampoo using Adam": it rotates each weight matrix into the
// eigenvectors of its Kronecker factors, and there divides by a running RMS.
//
// To bound memory and work, a long side keeps only its leading eigenvectors. What
// they miss is scaled in the original coordinates.
package precondition

import (
	"cmp"
	"slices"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/resident"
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
	lead   float64
	inputs InputSquares
}

// Preconditioner is the state for one parameter vector.
type Preconditioner struct {
	settings
	space  kernels.Space
	arrays []*array
	steps  int
	capped bool // its user calls Cap

	// These have the space's length, and then the leading parts of the long sides.
	rotated, floors kernels.Vec
	squares         resident.Draft

	work    kernels.Vec // the arrays'
	figures kernels.Vec // single numbers, four for each array
}

// New returns a preconditioner for arrays that lie end to end in a vector.
func New(space kernels.Space, shapes [][]int) (*Preconditioner, error) {
	return build(space, shapes, settings{squareMemory: 0.95, factorMemory: 0.95, interval: 8, observed: 8, lead: 1})
}

// NewNoisy is [New] for the gradients of mini-batches. Their noise shows how the inputs
// of a layer vary, so it also rotates vectors and biases. It evens out the units that inputs reports.
func NewNoisy(space kernels.Space, shapes [][]int, inputs InputSquares) (*Preconditioner, error) {
	return build(space, shapes, settings{noisy: true, squareMemory: 0.97, factorMemory: 0.9, interval: 32, observed: 6, lead: 2, inputs: inputs})
}

func build(space kernels.Space, shapes [][]int, s settings) (*Preconditioner, error) {
	p := &Preconditioner{settings: s, space: space}
	offset, extended := 0, space.N
	biases := make([]int, len(shapes))
	if s.noisy {
		shapes, biases = withBiases(shapes)
	}
	for i, shape := range shapes {
		a := newArray(offset, shape, s.noisy)
		a.bias = biases[i]
		p.arrays, offset = append(p.arrays, a), a.to
		if a.long != nil {
			a.leading = [2]int{extended, extended + a.long.rank*a.long.other}
			extended = a.leading[1]
		}
	}
	if err := p.allocate(extended); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Arrays returns how many arrays there are. A bias that is joined to its matrix is none.
func (p *Preconditioner) Arrays() int { return len(p.arrays) }

func (p *Preconditioner) allocate(extended int) error {
	wide := p.space.WithLen(extended)
	if err := cmp.Or(wide.Alloc(&p.rotated, &p.floors), p.squares.Alloc(wide), p.allocateWork(), p.space.WithLen(4*len(p.arrays)).Alloc(&p.figures)); err != nil {
		return err
	}
	for _, a := range p.arrays {
		for _, s := range a.sides() {
			s.work = a.work.Slice(0, s.length*s.rank)
			if err := cmp.Or(p.space.WithLen(s.length*s.rank).Alloc(&s.basis, &s.image), p.space.WithLen(s.rank*s.rank).Alloc(&s.square)); err != nil {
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

// allocateWork has the arrays share one buffer, unless the device can work on them all at once.
func (p *Preconditioner) allocateWork() error {
	starts, length := make([]int, len(p.arrays)), 1
	for i, a := range p.arrays {
		if resident.Waits(p.space.Device) {
			starts[i] = length
		}
		length = max(length, starts[i]+a.workLength())
	}
	if err := p.space.WithLen(length).Alloc(&p.work); err != nil {
		return err
	}
	for i, a := range p.arrays {
		a.work = p.work.Slice(starts[i], starts[i]+a.workLength())
	}
	return nil
}

// rotatedSides returns those of the arrays that are not sparse.
func (p *Preconditioner) rotatedSides() (sides []*side) {
	for _, a := range p.arrays {
		if !a.sparse {
			sides = append(sides, a.sides()...)
		}
	}
	return sides
}

// Reset forgets every gradient.
func (p *Preconditioner) Reset() {
	d := p.space.Device
	p.steps = 0
	d.Fill(p.squares.Now, 0)
	d.Fill(p.floors, 0)
	for i, a := range p.arrays {
		for _, s := range a.sides() {
			d.Gaussian(s.image, s.rank, kernels.Stream{Step: uint64(i)}, 0, 0)
			d.Fill(s.basis, 0)
		}
		a.samples, a.norm, a.weight, a.sparse = 0, 0, 1, false
		for _, u := range a.units {
			u.uneven, u.steep, u.active = false, false, 0
			for _, v := range u.vectors() {
				d.Fill(*v, 0)
			}
		}
	}
	p.refresh(p.rotatedSides())
	for _, s := range p.rotatedSides() {
		d.Fill(s.image, 0)
	}
}

// Visit saves or restores what has been learnt.
func (p *Preconditioner) Visit(v state.Visitor) {
	d := p.space.Device
	v.Int("steps", &p.steps)
	v.Vec("squares", d, p.squares.Now)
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
	p.space.Free(&p.rotated, &p.floors, &p.work, &p.figures)
	p.squares.Free(p.space.Device)
	for _, a := range p.arrays {
		for _, s := range a.sides() {
			p.space.Free(&s.basis, &s.image, &s.square)
		}
		for _, u := range a.units {
			p.space.Free(u.vectors()...)
		}
	}
}

// Apply learns from g, and returns it whitened. The result is valid until the next call of
// Apply or Weigh, and has a positive inner product with g unless g is 0, out of range or capped.
func (p *Preconditioner) Apply(g kernels.Vec) kernels.Vec {
	p.Learn(g)
	return p.rotateBack(p.rotated)
}

// Draft is Apply for a gradient that may yet be refused, on a device that has drafts. It learns nothing
// until Commit. On the steps that look into the factors it does nothing, and reports false.
func (p *Preconditioner) Draft(g kernels.Vec) (white kernels.Vec, ok bool) {
	p.steps++
	defer func() { p.steps-- }()
	if p.observes() || p.measures() {
		return white, false
	}
	p.turn(g, false)
	p.whiten()
	return p.rotateBack(p.rotated), true
}

// Commit keeps the last Draft.
func (p *Preconditioner) Commit() {
	p.steps++
	p.squares.Commit()
}

// Divide multiplies v by about the inverse of the mean of g·gᵀ, where Apply has the root of that.
// It learns nothing. Its result is valid for as long as Apply's.
func (p *Preconditioner) Divide(v kernels.Vec) kernels.Vec {
	p.turn(v, false)
	f := numeric.NewFormula(p.space.WithLen(p.rotated.Len()))
	f.Store(p.rotated, f.Apply(kernels.Div, f.Load(p.rotated), f.Apply(kernels.Add, f.Load(p.squares.Now), f.Load(p.floors))))
	f.Run()
	return p.rotateBack(p.rotated)
}

// Learn is Apply without its result. It leaves g rotated and whitened.
func (p *Preconditioner) Learn(g kernels.Vec) {
	p.steps++
	if p.measures() {
		p.measureUnits(g)
	}
	p.turn(g, p.observes())
	if p.due() {
		p.refreshAll(g)
		if p.steps == 1 {
			p.refreshAll(g) // twice, from the random start
		}
		p.setFloors()
	}
	p.whiten()
	p.squares.Commit()
}

// due reports whether this step refreshes the eigenvectors.
func (p *Preconditioner) due() bool {
	return p.steps%p.interval == 0 || p.steps < p.interval && p.steps&(p.steps-1) == 0
}

// observes reports whether a refresh is near enough for this step's gradient to be added to the factors.
func (p *Preconditioner) observes() bool {
	return p.steps <= p.interval || (p.steps-1)%p.interval >= p.interval-p.observed
}

// measures reports whether this step samples the units. While a row is greatly magnified every step does, so
// that a large input ends the magnification before its gradient is whitened.
func (p *Preconditioner) measures() bool {
	steep := func(a *array) bool { return slices.ContainsFunc(a.units, func(u *units) bool { return u.steep }) }
	return p.noisy && (p.due() || p.steps < firstSamples || slices.ContainsFunc(p.arrays, steep))
}

// refreshAll renews the eigenvectors, and rotates g into the new ones.
func (p *Preconditioner) refreshAll(g kernels.Vec) {
	p.refresh(p.rotatedSides())
	p.turn(g, p.observes())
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
	squares := f.Mix(p.memory(), f.Load(p.squares.Now), f.Apply(kernels.Mul, z, z))
	f.Store(p.squares.Next, squares)
	f.Store(p.rotated, f.Apply(kernels.Div, z, f.Apply(kernels.Sqrt, f.Apply(kernels.Add, squares, f.Load(p.floors)))))
	f.Run()
}

func (p *Preconditioner) parts(a *array, v kernels.Vec) (main, leading kernels.Vec) {
	return v.Slice(a.from, a.to), v.Slice(a.leading[0], a.leading[1])
}

// setFloors scales each array's floor to its running squares and the present ones.
func (p *Preconditioner) setFloors() {
	d, memory := p.space.Device, p.memory()
	for i, a := range p.arrays {
		z, zLeading := p.parts(a, p.rotated)
		squares, _ := p.parts(a, p.squares.Now)
		d.Reduce(kernels.Add, p.figures.Slice(i, i+1), squares, 1, squares.Len(), 1)
		resident.ExpectNorms(d, z, zLeading)
	}
	totals := make([]float64, len(p.arrays))
	d.Copy(kernels.Host(totals), p.figures.Slice(0, len(totals)))
	for i, a := range p.arrays {
		z, zLeading := p.parts(a, p.rotated)
		sum := memory*totals[i] + (1-memory)*(d.Dot(z, z)+d.Dot(zLeading, zLeading))
		main, leading := p.parts(a, p.floors)
		least := max(floor*floor*sum/float64(z.Len()), 1e-37)
		d.Fill(main, least)
		d.Fill(leading, least)
	}
}
