package guided

import (
	"math"

	"github.com/curvopt/curvopt/internal/state"
)

// patience is how many steps may pass without progress.
const patience = 20

// progress notices a cost that has stopped falling.
type progress struct {
	mark float64 // the cost when progress was last made
	idle int     // steps since then
}

func (p *progress) visit(v state.Visitor) {
	v.Float("mark", &p.mark)
	v.Int("idle", &p.idle)
}

// slow takes in a step's cost. It reports whether the last steps have gained less than a part of it.
func (p *progress) slow(loss, part float64) bool {
	p.idle++
	if p.mark-loss > part*math.Abs(p.mark) {
		*p = progress{mark: loss}
	}
	return p.idle >= patience
}
