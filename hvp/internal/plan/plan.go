// Package plan turns an ir program into a fixed sequence of kernel calls on
// memory that is allocated once.
package plan

import (
	"cmp"
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/kernels"
)

// Output stores a node, which has the slot's element type, at an offset in a slot.
type Output struct {
	Node         *ir.Node
	Slot, Offset int
	// Cleared lets an [ir.Put] write only its own positions, which hold zeros.
	Cleared bool
}

// Program is what to compute, in two phases. Once is run first. Each can then
// be run any number of times with new contents in slot Varying; whatever it
// needs that does not depend on that slot is computed by Once and kept.
type Program struct {
	Once, Each []Output
	Varying    int
	// Cost, if it is set, is a node that Once needs, and that should be rounded alike in every program.
	Cost *ir.Node
	// Device, if it is set, runs the plan in place of the workspace's. They share their memory.
	Device kernels.Device
	// Draw fills the [ir.Normal] node of a site.
	Draw func(dst kernels.Vec, site int)
}

// Plan is a compiled Program.
type Plan struct {
	device     kernels.Device
	workspace  *Workspace
	draw       func(dst kernels.Vec, site int)
	once, each []*stage
	places     map[*ir.Node]*place
	fused      bool // or else each step can be examined
}

// place is where an array lives: in a slot, in an arena, or else in the workspace.
type place struct {
	inSlot  bool
	cleared bool // as in Output
	slot    int
	arena   *arena
	run     run // of the arena or the workspace
	offset  int
	size    int // or -1 for the rest of the slot
}

// within returns the array, given its slot or the workspace's memory.
func (p *place) within(memory kernels.Vec) kernels.Vec {
	if p.size < 0 {
		return memory.Slice(p.offset, memory.Len())
	}
	return memory.Slice(p.offset, p.offset+p.size)
}

// New compiles a program, and makes room for it in a workspace.
func New(w *Workspace, program Program) (*Plan, error) { return compile(w, program, true) }

func compile(w *Workspace, program Program, fuse bool) (*Plan, error) {
	p := &Plan{device: cmp.Or(program.Device, w.device), workspace: w, draw: program.Draw, fused: fuse, places: map[*ir.Node]*place{}}
	once, each := p.phases(program)
	readers := p.readers(slices.Concat(once, each))
	if fuse {
		once, each = p.hoist(once), p.hoist(each)
	}
	grouped := func(nodes []*ir.Node) []*step { return group(nodes, readers, fuse) }
	onceSteps, eachSteps := grouped(once), grouped(each)
	if sweeper := capability.Of(p.device).Sweeper; sweeper != nil && fuse {
		f := p.newFuser(sweeper, slices.Concat(onceSteps, eachSteps))
		onceSteps, eachSteps = f.steps(once, grouped), f.steps(each, grouped)
	}
	p.link(slices.Concat(onceSteps, eachSteps))
	if capability.OnHost(p.device) && fuse {
		onceSteps, eachSteps = p.tileSteps(onceSteps, eachSteps)
		onceSteps, eachSteps = p.divideSteps(program, onceSteps, eachSteps)
	}
	p.once, p.each = intoStages(onceSteps), intoStages(eachSteps)
	if err := w.add(p, p.allocate()); err != nil {
		return nil, err
	}
	return p, nil
}

func (p *Plan) steps() (steps []*step) {
	for _, g := range slices.Concat(p.once, p.each) {
		steps = append(steps, g.steps...)
	}
	return steps
}

func (p *Plan) bind() {
	for _, s := range p.steps() {
		s.bind(p.places, p.workspace)
	}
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

// Close gives up the plan's claim on the workspace.
func (p *Plan) Close() { p.workspace.remove(p) }
