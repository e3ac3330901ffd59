package levenberg

import (
	"math"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/precondition"
)

const (
	// No network has as few parameters as this.
	tinyModel = 24
	// An array of more elements than this, beside other arrays, is one kind of variable.
	fewElements = 8
	// slopeMemory is how much of a variable's effect on the residuals is remembered after a step.
	slopeMemory = 0.6
	// sizeTrust is how far a variable's size may move its scale from what that effect suggests.
	sizeTrust = 100
)

// units chooses the diagonal matrix D in the damping λ·D.
//
// For a network D is the identity, since scaling its weights apart drives units into saturation.
// For any other model, D makes a step's length about its relative change in the variables. The
// usual choice, G's own diagonal, lets a variable that has little effect at a far start run off to
// where it has none.
type units struct {
	*model
	scaled bool

	weights kernels.Vec // D
	// slopes is the roots of G's diagonal, and sizes the largest magnitudes that the variables
	// have had. A size stays 0 if the variable began there.
	slopes, sizes kernels.Vec
	begun         bool

	present, logs kernels.Vec
}

func newUnits(m *model) (*units, error) {
	u := &units{model: m, scaled: m.N <= tinyModel || !precondition.HasMatrix(m.p.Arrays())}
	if !u.scaled {
		return u, m.alloc(&u.weights)
	}
	return u, m.alloc(&u.weights, &u.slopes, &u.sizes, &u.present, &u.logs)
}

func (u *units) visit(v state.Visitor) {
	v.Bool("begun", &u.begun)
	v.Require(u.scaled || !u.begun, "begun")
	if u.begun && u.scaled {
		v.Vec("slopes", u.Device, u.slopes)
		v.Vec("sizes", u.Device, u.sizes)
	}
}

// reset makes D the identity.
func (u *units) reset() { u.Device.Fill(u.weights, 1) }

// learn sets D for a model whose matrix has the given diagonal. It returns the trace of D⁻¹·G.
func (u *units) learn(x, diagonal kernels.Vec) (float64, error) {
	if u.scaled {
		u.follow(x, diagonal)
		u.blend()
	}
	if u.N <= tinyModel && !u.general && u.p.HasHessian() {
		if err := u.addCurvature(x, diagonal); err != nil {
			return 0, err
		}
	}
	f := numeric.NewFormula(u.Space)
	f.Store(u.work, f.Apply(kernels.Div, f.Apply(kernels.Sign, f.Load(diagonal)), f.Load(u.weights)))
	f.Run()
	return u.Device.Dot(u.work, diagonal), nil
}

// addCurvature adds the part of the Hessian's diagonal that G leaves out. It is 0 for a variable in
// which the residuals are linear, so a far start mends its amplitudes before it moves the rest.
func (u *units) addCurvature(x, diagonal kernels.Vec) error {
	d := u.Device
	u.p.Curvature = hvp.Hessian
	if _, err := u.p.Linearize(kernels.Vec{}, x, u.p.Batch); err != nil {
		return err
	}
	for i := range u.N {
		d.Fill(u.in, 0)
		d.Fill(u.in.Slice(i, i+1), 1)
		if err := u.p.Product(u.out, u.in); err != nil {
			return err
		}
		d.Copy(u.work.Slice(i, i+1), u.out.Slice(i, i+1))
	}
	if numeric.Finite(d.Norm(u.work)) {
		f := numeric.NewFormula(u.Space)
		f.Store(u.weights, f.Apply(kernels.Add, f.Load(u.weights), f.Apply(kernels.Abs, f.Apply(kernels.Sub, f.Load(u.work), f.Load(diagonal)))))
		f.Run()
	}
	return nil
}

// follow updates the slopes and the sizes.
func (u *units) follow(x, diagonal kernels.Vec) {
	f := numeric.NewFormula(u.Space)
	f.Store(u.work, f.Apply(kernels.Sqrt, f.Apply(kernels.Abs, f.Load(diagonal))))
	f.Store(u.present, f.Apply(kernels.Abs, f.Load(x)))
	f.Run()
	u.pool(u.work)
	u.pool(u.present)
	if !u.begun {
		u.Device.Copy(u.slopes, u.work)
		u.Device.Copy(u.sizes, u.present)
		u.begun = true
	}
	f = numeric.NewFormula(u.Space)
	sizes := f.Load(u.sizes)
	f.Store(u.slopes, f.Apply(kernels.Max, f.Times(slopeMemory, f.Load(u.slopes)), f.Load(u.work)))
	f.Store(u.sizes, f.Apply(kernels.Gate, f.Apply(kernels.Sign, sizes), f.Apply(kernels.Max, sizes, f.Load(u.present))))
	f.Run()
}

// pool gives the variables of one kind their root mean square.
func (u *units) pool(v kernels.Vec) {
	arrays := u.p.Arrays()
	for _, a := range arrays {
		size := a.Rows * a.Cols
		if own := v.Slice(0, size); size > fewElements && len(arrays) > 1 {
			u.Device.Fill(own, u.Device.Norm(own)/math.Sqrt(float64(size)))
		}
		v = v.Slice(size, v.Len())
	}
}

// blend sets each scale to a common effect over the variable's size, as far as its slope allows.
func (u *units) blend() {
	f := numeric.NewFormula(u.Space)
	slopes, sizes := f.Load(u.slopes), f.Load(u.sizes)
	known := f.Apply(kernels.Mul, f.Apply(kernels.Sign, slopes), f.Apply(kernels.Sign, sizes))
	f.Store(u.work, known)
	f.Store(u.logs, f.Apply(kernels.Gate, known, f.Apply(kernels.Add, f.Apply(kernels.Log, slopes), f.Apply(kernels.Log, sizes))))
	f.Run()
	effect := math.Exp(u.Device.Dot(u.logs, u.work) / max(1, u.Device.Dot(u.work, u.work)))

	f = numeric.NewFormula(u.Space)
	or := func(value, otherwise numeric.Term) numeric.Term {
		return f.Apply(kernels.Add, value, f.Apply(kernels.Gate, f.Apply(kernels.Equal, value, f.Const(0)), otherwise))
	}
	slopes, sizes = f.Load(u.slopes), f.Load(u.sizes)
	relative := or(f.Apply(kernels.Gate, f.Apply(kernels.Sign, sizes), f.Apply(kernels.Div, f.Const(effect), sizes)), slopes)
	trusted := f.Apply(kernels.Min, f.Apply(kernels.Max, relative, f.Times(1.0/sizeTrust, slopes)), f.Times(sizeTrust, slopes))
	scale := f.Apply(kernels.Min, f.Apply(kernels.Max, or(or(trusted, relative), f.Const(1)), f.Const(1e-150)), f.Const(1e150))
	f.Store(u.weights, f.Apply(kernels.Mul, scale, scale))
	f.Run()
}

// norm returns the root of vᵀDv, for a vector of either precision.
func (u *units) norm(v kernels.Vec) float64 {
	f := numeric.NewFormula(u.Space)
	f.Store(u.work, f.Apply(kernels.Mul, f.Apply(kernels.Sqrt, f.Load(u.weights)), f.Load(v.Slice(0, u.N))))
	f.Run()
	return u.Device.Norm(u.work)
}

// size is norm for a point, which is not in the frame's variables.
func (u *units) size(x kernels.Vec) float64 {
	if u.frame == nil {
		return u.norm(x)
	}
	u.Device.Copy(u.frame.scaled, x)
	u.frame.undo(u.frame.scaled, u.frame.scaled)
	return u.norm(u.frame.scaled)
}
