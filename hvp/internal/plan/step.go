package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// step is one kernel call, or one for each lane.
type step struct {
	nodes         []*ir.Node // that it computes
	reads, writes []*ir.Node // in memory
	epilogue      epilogue
	code          *kernels.Pass // if it is elementwise
	kernel        kernel
	launch        launcher
	cleared       bool // its result's place is
	draw          func(dst kernels.Vec, site int)

	lanes int // 0 if it is whole
	division

	operands [][]kernels.Vec // for each lane, the reads and then the writes
	inSlots  []operand       // those that are not known until it runs
}

type operand struct {
	*place
	index int
}

// prepare sets the step's launch, and unless it has a kernel already, that and its reads.
func (s *step) prepare() {
	if s.kernel != nil {
		s.launch = s.kernel.launcher(s, 1)
		return
	}
	if n := s.nodes[0]; isElementwise(n) {
		s.code = s.pass()
	} else {
		for _, a := range slices.Concat(n.Args, s.epilogue.operands()) {
			s.reads = append(s.reads, base(a))
		}
	}
	if _, chooses := s.nodes[0].Op.(ir.Choose); chooses {
		s.writes = s.nodes // the choice, and the maxima if they were absorbed
	}
	s.kernel = kernelOf(s.nodes[0])
	s.launch = s.kernel.launcher(s, 1)
}

// bind finds the operands that lie in the workspace.
func (s *step) bind(places map[*ir.Node]*place, w *Workspace) {
	s.inSlots = nil
	s.operands = make([][]kernels.Vec, max(1, s.lanes))
	for lane := range s.operands {
		s.operands[lane] = operandList(len(s.reads) + len(s.writes))
	}
	for i, n := range slices.Concat(s.reads, s.writes) {
		at := operand{place: places[n], index: i}
		if at.inSlot {
			s.inSlots = append(s.inSlots, at)
			continue
		}
		for lane := range s.operands {
			if at.arena != nil {
				s.operands[lane][i] = at.arena.of(w.memory[n.DType], lane, at.run, at.size/s.lanes)
			} else {
				s.set(i, lane, at.within(w.memory[n.DType]))
			}
		}
	}
}

// operandList makes room for eight at a time. Those fill whole cache lines, which other lanes then do not write to.
func operandList(count int) []kernels.Vec { return make([]kernels.Vec, count, (count+7)&^7) }

// mayOverwrite reports whether the step can store one of its writes in the memory of one of its reads.
func (s *step) mayOverwrite(output, input int) bool {
	n := s.reads[input]
	if k, ok := s.kernel.(*tiled); ok {
		return k.mayOverwrite(s.writes[output], n)
	}
	once := slices.Index(s.reads, n) == input && !slices.Contains(s.reads[input+1:], n)
	return s.code != nil && once && mayOverwrite(s.code, output, input)
}

// set gives a lane its part of an operand.
func (s *step) set(index, lane int, v kernels.Vec) {
	if s.lanes > 0 && (index >= len(s.reads) || s.cut[index]) {
		n := v.Len() / s.lanes
		v = v.Slice(lane*n, (lane+1)*n)
	}
	s.operands[lane][index] = v
}

func (s *step) run(d kernels.Device, lane int, slots []kernels.Vec) {
	for _, at := range s.inSlots {
		s.set(at.index, lane, at.within(slots[at.slot]))
	}
	s.launch(d, s.operands[lane][:len(s.reads)], s.operands[lane][len(s.reads):])
}
