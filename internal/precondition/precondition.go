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

	"github.com/curvopt/curvopt/internal/formula"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

const (
	// longRank is how many eigenvectors a long side keeps. A side of up to
	// wholeLength keeps them all.
	longRank, wholeLength = 16, 20
	// memory is how much of the running squares and factors survives a step.
	memory = 0.95
	// floor is the least RMS, as a part of the array's mean. Below it lies noise.
	floor = 0.03
	// Eigenvectors are refreshed at steps 1, 2, 4 and so on, and then this often.
	interval = 8
)

// Preconditioner is the state for one parameter vector.
type Preconditioner struct {
	space  kernels.Space
	arrays []*array
	steps  int

	// These have the space's length, and then the leading parts of the long sides.
	rotated, squares, floors kernels.Vec
	work, total              kernels.Vec
	whiten                   *formula.Formula
	orthonormalizer
}

// array is one parameter, as a matrix if it has two axes or more.
type array struct {
	from, to int     // in a vector
	whole    []*side // rotated completely
	long     *side   // or nil
	leading  [2]int  // where the long side's leading part lies
}

// New returns a preconditioner for arrays that lie end to end in a vector.
func New(space kernels.Space, shapes [][]int) (*Preconditioner, error) {
	p := &Preconditioner{space: space}
	offset, extended, largest := 0, space.N, 1
	for _, shape := range shapes {
		a := newArray(offset, shape)
		if p.arrays, offset = append(p.arrays, a), a.to; a.long != nil {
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

func newArray(offset int, shape []int) *array {
	shape = numeric.Squeezed(shape)
	size := 1
	for _, n := range shape {
		size *= n
	}
	a := &array{from: offset, to: offset + size}
	if len(shape) < 2 {
		return a
	}
	rows, cols := shape[0], size/shape[0]
	for _, s := range []*side{{length: rows, other: cols, left: true}, {length: cols, other: rows}} {
		// Of two long sides only the longer is rotated: usually it is the input's,
		// whose correlations matter most.
		if s.rank = s.length; s.length <= wholeLength {
			a.whole = append(a.whole, s)
		} else if s.rank = longRank; a.long == nil || s.length > a.long.length {
			a.long = s
		}
	}
	return a
}

func (a *array) sides() []*side {
	if a.long == nil {
		return a.whole
	}
	return append(slices.Clip(a.whole), a.long)
}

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
	}
	p.Reset()
	p.whiten = formula.New(wide)
	f := p.whiten
	z := f.Load(p.rotated)
	squares := f.Mix(memory, f.Load(p.squares), f.Apply(kernels.Mul, z, z))
	f.Store(p.squares, squares)
	f.Store(p.rotated, f.Apply(kernels.Div, z, f.Apply(kernels.Sqrt, f.Apply(kernels.Add, squares, f.Load(p.floors)))))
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
	}
}

// Close frees the device memory.
func (p *Preconditioner) Close() {
	p.space.Free(&p.rotated, &p.squares, &p.floors, &p.work, &p.total, &p.square)
	for _, a := range p.arrays {
		for _, s := range a.sides() {
			p.space.Free(&s.basis, &s.image)
		}
	}
}

// Apply learns from g, and returns it whitened. The result is valid until the next
// call, and has a positive inner product with g unless g is 0 or out of range.
func (p *Preconditioner) Apply(g kernels.Vec) kernels.Vec {
	p.steps++
	due := p.steps&(p.steps-1) == 0 || p.steps%interval == 0
	if p.rotate(g); due {
		rounds := 1
		if p.steps == 1 {
			rounds = 2 // from the random start
		}
		for range rounds {
			for _, a := range p.arrays {
				for _, s := range a.sides() {
					p.refresh(s)
				}
			}
			p.rotate(g)
		}
		p.setFloors()
	}
	p.whiten.Run()
	p.rotateBack()
	return p.rotated.Slice(0, p.space.N)
}

func (p *Preconditioner) parts(a *array, v kernels.Vec) (main, leading kernels.Vec) {
	return v.Slice(a.from, a.to), v.Slice(a.leading[0], a.leading[1])
}

func (p *Preconditioner) rotate(g kernels.Vec) {
	d := p.space.Device
	d.Copy(p.rotated.Slice(0, g.Len()), g)
	for _, a := range p.arrays {
		z, leading := p.parts(a, p.rotated)
		for _, s := range a.whole {
			work := p.work.Slice(0, z.Len())
			s.observe(d, work, z)
			d.Copy(z, work)
		}
		if a.long != nil {
			a.long.observe(d, leading, z)
			a.long.lift(d, z, -1, leading, 1)
		}
	}
}

// rotateBack is the transpose of rotate.
func (p *Preconditioner) rotateBack() {
	d := p.space.Device
	for _, a := range p.arrays {
		z, leading := p.parts(a, p.rotated)
		if a.long != nil {
			a.long.project(d, leading, -1, z, 1)
			a.long.lift(d, z, 1, leading, 1)
		}
		for _, s := range a.whole {
			work := p.work.Slice(0, z.Len())
			s.lift(d, work, 1, z, 0)
			d.Copy(z, work)
		}
	}
}

// setFloors scales each array's floor to its running squares and the present ones.
func (p *Preconditioner) setFloors() {
	d := p.space.Device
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
