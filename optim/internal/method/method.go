// Package method is all that an optimization method may see. Each family of methods is a
// package beneath this one, which imports it and none of the other families.
//
// A method is given a [Problem] and [Settings], and implements [Method]. It works on vectors in
// a device's memory, and never sees a graph, so it is written once for every device, both
// precisions and any number of ranks. The parts that several families need are here too:
// [Stopping], [Verifier], [Line], [Sampler], [Subspace] and [Scaling].
package method

import (
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

// Method is one optimizer's state for one problem.
type Method interface {
	// Step moves x, or leaves it, and fills in what it did.
	Step(x kernels.Vec, stats *Stats) error
	// Visit lists all that one step leaves for the next.
	Visit(v state.Visitor)
}

// Shortener is a method that has a step length of its own. It is told when its steps are being
// cut to a fraction of that.
type Shortener interface{ Shorten(fraction float64) }

// Averager is a method whose point may be an average of iterates that it keeps to itself. While it is averaging, Step's
// x comes as the last step left it, so that the method can find the user's edits. It may then use x for its work.
type Averager interface{ Averaging() bool }

// Determined is a method that knows whether its last batch had more residuals than there are variables.
type Determined interface{ Determined() bool }
