// Package plan turns an ir program into a fixed sequence of kernel calls on
// buffers that are allocated once.
package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// Output stores a node, which has the slot's element type, at an offset in a slot.
type Output struct {
	Node         *ir.Node
	Slot, Offset int
}

// Program is what to compute, in two phases. Once is run first. Each can then
// be run any number of times with new contents in slot Varying; whatever it
// needs that does not depend on that slot is computed by Once and kept.
type Program struct {
	Once, Each []Output
	Varying    int
	// Cost, if it is set, is a node that Once needs, and that should be rounded alike in every program.
	Cost *ir.Node
}

// Plan is a compiled Program.
type Plan struct {
	device     kernels.Device
	once, each []*stage
	places     map[*ir.Node]*place
	buffers    []kernels.Vec
	fused      bool // or else each step can be examined
}

// place is where an array lives: in an arena, in a buffer of the plan's, or else in a slot.
type place struct {
	arena        *arena
	run          run
	buffer       kernels.Vec
	slot, offset int
	size         int // or -1 for the rest of the slot
}

func (p *place) in(slots []kernels.Vec) kernels.Vec {
	if p.buffer.Len() > 0 {
		return p.buffer.Slice(0, p.size)
	}
	if p.size < 0 {
		return slots[p.slot].Slice(p.offset, slots[p.slot].Len())
	}
	return slots[p.slot].Slice(p.offset, p.offset+p.size)
}

// New compiles a program and allocates its buffers.
func New(device kernels.Device, program Program) (*Plan, error) {
	return compile(device, program, true)
}

func compile(device kernels.Device, program Program, fuse bool) (*Plan, error) {
	p := &Plan{device: device, fused: fuse, places: map[*ir.Node]*place{}}
	once, each := p.phases(program)
	readers := p.readers(slices.Concat(once, each))
	if fuse {
		once, each = p.hoist(once), p.hoist(each)
	}
	onceSteps, eachSteps := group(once, readers, fuse), group(each, readers, fuse)
	p.link(slices.Concat(onceSteps, eachSteps))
	if onCPU := device.Holds(kernels.Host([]float32{0})); onCPU && fuse {
		onceSteps, eachSteps = p.divideSteps(program, onceSteps, eachSteps)
	}
	p.once, p.each = intoStages(onceSteps), intoStages(eachSteps)
	if err := p.allocate(); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Once runs the first phase.
func (p *Plan) Once(slots []kernels.Vec) { p.run(p.once, slots) }

// Each runs the second phase.
func (p *Plan) Each(slots []kernels.Vec) { p.run(p.each, slots) }

func (p *Plan) run(stages []*stage, slots []kernels.Vec) {
	for _, g := range stages {
		g.run(p.device, slots)
	}
}

// Close frees the buffers.
func (p *Plan) Close() {
	for _, v := range p.buffers {
		p.device.Free(v)
	}
	p.buffers = nil
}
