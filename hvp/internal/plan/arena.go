package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// A processor fetches past the end of what it reads, and so would keep taking another lane's memory from that
// lane's cache. Lanes are therefore laneGap elements apart, and runs start on whole cache lines of runUnit.
const laneGap, runUnit = 1024, 16

type arenaKind struct {
	lanes int
	dtype kernels.DType
}

// arena holds the nodes that are only ever used in runs. Each lane has its runs of all of them together.
type arena struct {
	length int // of a lane's part
	free   []run
	start  int // in the workspace
}

type run struct{ offset, length int }

func (r run) end() int { return r.offset + r.length }

// privateNodes returns the number of lanes for each node that no step uses as a whole, and otherwise 0.
func privateNodes(steps []*step) map[*ir.Node]int {
	lanes := map[*ir.Node]int{}
	for _, s := range steps {
		for i, n := range s.reads {
			if s.lanes != lanes[n] || s.lanes > 0 && !s.cut[i] {
				lanes[n] = 0
			}
		}
		for _, n := range s.writes {
			lanes[n] = s.lanes
		}
	}
	return lanes
}

// take returns a free run that so many elements fill at least half of, or makes one.
func (a *arena) take(length int) run {
	for i, r := range slices.Backward(a.free) {
		if length <= r.length && r.length <= 2*(length+2*runUnit) {
			a.free = slices.Delete(a.free, i, i+1)
			return r
		}
	}
	// The extra line keeps runs from being whole pages apart, which would crowd a few of the cache's sets.
	r := run{offset: a.length, length: (length/runUnit + 2) * runUnit}
	a.length += r.length
	return r
}

// settle gives the arena its place in the workspace.
func (a *arena) settle(h *heap, lanes int) {
	a.length += laneGap
	a.start = h.fresh(lanes * a.length).offset
}

// of returns the start of a run in one lane's part.
func (a *arena) of(workspace kernels.Vec, lane int, r run, length int) kernels.Vec {
	from := a.start + lane*a.length + r.offset
	return workspace.Slice(from, from+length)
}
