package hvp

import (
	"runtime"
	"sync"
	"weak"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/internal/numeric"
)

// warned holds the nodes that the user has been told about, without keeping them alive.
var warned sync.Map

func (e *engine) warn(w front.Warning) {
	key := weak.Make(w.Node)
	if _, again := warned.LoadOrStore(key, nil); again {
		return
	}
	runtime.AddCleanup(w.Node, func(key weak.Pointer[G.Node]) { warned.Delete(key) }, key)
	e.warning("curvopt: " + w.Text)
}

// warnOfOverflow explains a NaN that a machine has left in a cost that is finite.
func (p *Program) warnOfOverflow() {
	var theirs float64
	switch v := p.engine.root.Value().(type) {
	case *G.F32:
		theirs = float64(*v)
	case *G.F64:
		theirs = float64(*v)
	}
	if !numeric.Finite(theirs) {
		for _, n := range p.engine.graph.Softmaxes {
			p.engine.warn(front.Disagreement(n, "gorgonia's cost is not finite, as happens when one row of a softmax lies far below the first"))
		}
	}
}
