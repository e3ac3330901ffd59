package hvp

import (
	"math"
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
)

// A block has so many elements, so that several passes over it find it in the cache. A table's has whole
// rows, and just enough of them to repay a kernel's call.
const blockLength, tableBlockLength = 16 << 10, 512

// Block is some consecutive elements of a point, in their parameter's own memory.
type Block struct {
	Values kernels.Vec
	Offset int // in the point
	// Idle is set for rows of a table that the inputs do not look up. The gradient is zero there, and
	// [Program.Gradient] neither reads the rows nor writes those zeros.
	Idle bool
}

// LoadInPlace is [Program.Load] with no copy of the parameters. It returns the whole point as blocks, in order,
// which are valid until the next load. Until then the zero Vec stands for that point in [Program.Value],
// [Program.Gradient] and [Program.Explain].
//
// It returns nil and loads nothing unless the device is the CPU, and every parameter's value has no gaps and has
// the point's element type.
func (p *Program) LoadInPlace() (blocks []Block, err error) {
	return p.loadInPlace(capability.OnHost(p.space.Device), p.addBlocks)
}

// LoadArrays is [Program.LoadInPlace] with one block for each parameter, of which none is idle. It also takes
// parameters in a GPU's memory.
func (p *Program) LoadArrays() ([]Block, error) {
	return p.loadInPlace(true, func(leaf *gorgon.Leaf, values kernels.Vec) error {
		p.blocks = append(p.blocks, Block{Values: values, Offset: p.engine.offsets[leaf]})
		return nil
	})
}

func (p *Program) loadInPlace(allowed bool, addBlocks func(*gorgon.Leaf, kernels.Vec) error) (blocks []Block, err error) {
	defer wrap(&err)
	p.loaded = false
	p.forget()
	if err := p.findParams(); err != nil {
		return nil, err
	}
	e := p.engine
	if !allowed || slices.ContainsFunc(p.arrays, func(a gorgon.Array) bool {
		return !e.device.Holds(a.Vec) || a.IsCopy() || a.DType() != e.dtype
	}) {
		return nil, nil
	}
	for i, leaf := range e.params {
		e.inputs[slices.Index(e.graph.Leaves, leaf)].values = p.arrays[i].Vec
	}
	if err := p.load(kernels.Vec{}); err != nil {
		return nil, err
	}
	p.blocks = p.blocks[:0]
	for i, leaf := range e.params {
		if err := addBlocks(leaf, p.arrays[i].Vec); err != nil {
			p.loaded = false
			return nil, err
		}
	}
	return p.blocks, nil
}

func (p *Program) addBlocks(leaf *gorgon.Leaf, values kernels.Vec) error {
	lookup, length, first := p.engine.lookupOf(leaf), blockLength, len(p.blocks)
	width := 0
	if lookup != nil {
		width = leaf.Size() / leaf.Shape[0]
		length = max(1, tableBlockLength/width) * width
	}
	for at := 0; at < values.Len(); at += length {
		p.blocks = append(p.blocks, Block{values.Slice(at, min(at+length, values.Len())), p.engine.offsets[leaf] + at, lookup != nil})
	}
	if lookup == nil {
		return nil
	}
	ids, err := p.engine.valuesOfIDs(lookup.IDs, kernels.Vec{}, max(1, p.Rows()))
	for _, id := range ids {
		if id >= 0 && id < float64(leaf.Shape[0]) {
			p.blocks[first+int(id)*width/length].Idle = false
		}
	}
	return err
}

// lookupOf returns nil unless one lookup is all that reads a parameter. The sum over chunks is of whole
// vectors, so with those there is none.
func (e *engine) lookupOf(leaf *gorgon.Leaf) *front.Lookup {
	if e.chunk > 0 {
		return nil
	}
	return e.graph.SoleLookup(leaf)
}

// isInPlace reports whether x stands for the parameters' own memory.
func (p *Program) isInPlace(x kernels.Vec) bool { return x.Len() == 0 && p.loaded && p.inPlace }

// measure returns a function that is finite if a point and a gradient are. Only that waits for a GPU.
func (p *Program) measure(g, x kernels.Vec) func() float64 {
	d, vecs := p.space.Device, []kernels.Vec{g, x}
	switch {
	case !p.isInPlace(x):
	case capability.OnHost(d):
		return func() float64 { return p.usedNorm(g) }
	default:
		for _, b := range p.blocks {
			vecs = append(vecs, b.Values)
		}
	}
	var norms []func() float64
	for _, v := range vecs {
		if v.Len() > 0 {
			norms = append(norms, capability.NormLater(d, v))
		}
	}
	return func() (all float64) {
		for _, norm := range norms {
			all = max(all, norm())
		}
		return all
	}
}

// clearLookups zeroes the rows of g that a plan in place will add to.
func (p *Program) clearLookups(g kernels.Vec) {
	blocks := p.blocks
	for _, leaf := range p.engine.params {
		isTable := p.engine.lookupOf(leaf) != nil
		for end := p.engine.offsets[leaf] + leaf.Size(); len(blocks) > 0 && blocks[0].Offset < end; blocks = blocks[1:] {
			if b := blocks[0]; isTable && !b.Idle {
				p.space.Device.Fill(g.Slice(b.Offset, b.Offset+b.Values.Len()), 0)
			}
		}
	}
}

// usedNorm returns the norm of the point and the gradient together, without their idle blocks.
func (p *Program) usedNorm(g kernels.Vec) (norm float64) {
	d, blocks := p.space.Device, p.blocks
	for i, leaf := range p.engine.params {
		offset := p.engine.offsets[leaf]
		from, end := offset, offset+leaf.Size()
		for ; len(blocks) > 0 && blocks[0].Offset < end; blocks = blocks[1:] {
			switch b := blocks[0]; {
			case b.Idle:
				from = b.Offset + b.Values.Len()
			case b.Offset+b.Values.Len() == end || blocks[1].Idle: // it ends a run, which threads can share
				to := b.Offset + b.Values.Len()
				norm = math.Hypot(norm, d.Norm(p.arrays[i].Slice(from-offset, to-offset)))
				if g.Len() > 0 {
					norm = math.Hypot(norm, d.Norm(g.Slice(from, to)))
				}
			}
		}
	}
	return norm
}
