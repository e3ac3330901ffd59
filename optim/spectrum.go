package optim

// Shape is what kind of point the cost has.
type Shape string

// The shapes. All but the last are stationary.
const (
	Minimum Shape = "minimum"
	// Flat has no curvature that is clearly negative, and some that cannot be told from
	// zero. Networks' minima are like that, but so is the origin of x³.
	Flat    Shape = "flat"
	Saddle  Shape = "saddle"
	Maximum Shape = "maximum"
	// Slope is a point where the gradient is not yet small.
	Slope Shape = "slope"
)

// Estimate is a figure and its uncertainty.
type Estimate struct{ Value, Error float64 }

// Mass is a part of the eigenvalues, around a value.
type Mass struct{ Value, Weight float64 }

// Spectrum describes the Hessian at a point. Up to 200 parameters it comes from the whole
// matrix, and is exact. Beyond that it comes from the Lanczos method and random probes.
type Spectrum struct {
	// Shape does not depend on the parameters' units, since it is judged with the Hessian's diagonal scaled to about 1. In those
	// variables a point is stationary if Newton's step is under a thousandth of its length. A point within a thousandth of
	// the origin, to which that step leads, counts too. With WithTolerance the verdict is in the parameters' own units.
	Shape          Shape
	Loss, GradNorm float64
	// Distance is about how far the nearest stationary point is, by Newton's step.
	Distance float64
	// Zero is the size under which an eigenvalue counts as zero: √ε·‖H‖.
	Zero float64

	// Top and Bottom are up to three eigenvalues from each end, the outermost first. The
	// Hessian has one within Error of each. Lanczos finds a repeated one only once.
	Top, Bottom []Estimate
	// Trace has one standard error.
	Trace Estimate
	// Density is a quadrature of the spectrum, whose weights add up to 1.
	Density  []Mass
	Products int
}
