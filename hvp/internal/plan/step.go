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
	launch        launcher

	lanes int // 0 if it is whole
	division

	operands [][]kernels.Vec // for each lane, the reads and then the writes
	inSlots  []operand       // those that are not known until it runs
}

type operand struct {
	*place
	index int
}

// bind finds the operands that lie in the plan's own memory.
func (s *step) bind(places map[*ir.Node]*place) {
	s.operands = make([][]kernels.Vec, max(1, s.lanes))
	for lane := range s.operands {
		// Eight of them fill whole cache lines, which other lanes then do not write to.
		count := len(s.reads) + len(s.writes)
		s.operands[lane] = make([]kernels.Vec, count, (count+7)&^7)
	}
	for i, n := range slices.Concat(s.reads, s.writes) {
		at := operand{place: places[n], index: i}
		if at.arena == nil && at.buffer.Len() == 0 {
			s.inSlots = append(s.inSlots, at)
			continue
		}
		for lane := range s.operands {
			if at.arena != nil {
				s.operands[lane][i] = at.arena.of(lane, at.run, at.size/s.lanes)
			} else {
				s.find(at, lane, nil)
			}
		}
	}
}

func (s *step) find(at operand, lane int, slots []kernels.Vec) {
	v := at.in(slots)
	if s.lanes > 0 && (at.index >= len(s.reads) || s.cut[at.index]) {
		n := v.Len() / s.lanes
		v = v.Slice(lane*n, (lane+1)*n)
	}
	s.operands[lane][at.index] = v
}

func (s *step) run(d kernels.Device, lane int, slots []kernels.Vec) {
	for _, at := range s.inSlots {
		s.find(at, lane, slots)
	}
	s.launch(d, s.operands[lane][:len(s.reads)], s.operands[lane][len(s.reads):])
}
