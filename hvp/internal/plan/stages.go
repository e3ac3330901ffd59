package plan

import (
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/kernels"
)

// leastStage is the least work that repays handing a stage's lanes to other threads.
const leastStage = 128 << 10

// stage is some steps that are all whole, or all divided. Within a stage no lane needs another's results.
type stage struct {
	steps []*step
	lanes int // 0 if the steps are whole
	work  int
	slots []kernels.Vec // while it runs
}

// stager gathers divided steps into long stages, by moving whole steps before or after them.
type stager struct {
	stages                 []*stage
	before, divided, after []*step
	// These are the results of the divided steps, and of those after them.
	inLanes, late ir.Set
}

func intoStages(steps []*step) []*stage {
	t := stager{inLanes: ir.Set{}, late: ir.Set{}}
	for _, s := range steps {
		if s.lanes > 0 && t.mustWait(s) {
			t.finish()
		}
		t.add(s)
		if s.lanes == 0 && s.isLarge() {
			t.finish() // moving large steps would keep large arrays alive
		}
	}
	t.finish()
	return t.stages
}

func (s *step) isLarge() bool {
	_, joined := s.kernel.(*tiled)
	return joined || s.nodes[0].Shape.Size() > largestSum*mostLanes
}

// mustWait reports whether a divided step needs more than its own lane's results.
func (t *stager) mustWait(s *step) bool {
	for i, n := range s.reads {
		if t.late[n] || t.inLanes[n] && !s.cut[i] {
			return true
		}
	}
	return false
}

func (t *stager) add(s *step) {
	switch {
	case s.lanes > 0:
		t.divided = append(t.divided, s)
		s.marked(t.inLanes)
	case s.readsAny(t.inLanes) || s.readsAny(t.late):
		t.after = append(t.after, s)
		s.marked(t.late)
	default:
		t.before = append(t.before, s)
	}
}

func (t *stager) finish() {
	for _, steps := range [][]*step{t.before, t.divided, t.after} {
		if len(steps) == 0 {
			continue
		}
		next := &stage{steps: steps, lanes: steps[0].lanes}
		for _, s := range steps {
			if s.lanes > 0 {
				next.work += s.work()
			}
		}
		t.stages = append(t.stages, next)
	}
	*t = stager{stages: t.stages, inLanes: ir.Set{}, late: ir.Set{}}
}

func (g *stage) run(d kernels.Device, slots []kernels.Vec) {
	g.slots = slots
	if g.work >= leastStage {
		capability.RunLanes(d, g.lanes, g)
		return
	}
	for lane := range max(1, g.lanes) {
		g.RunLane(d, lane)
	}
}

// RunLane makes a stage a capability.Job.
func (g *stage) RunLane(d kernels.Device, lane int) {
	for _, s := range g.steps {
		s.run(d, lane, g.slots)
	}
}
