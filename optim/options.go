package optim

import (
	"math"
	"slices"
	"time"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
)

// WithSeed sets the seed of sketches, samples and dropout masks. The default is
// 0. With one seed, runs on one kind of device repeat bit for bit.
func WithSeed(seed uint64) Option { return always("WithSeed", func(c *config) { c.Seed = seed }) }

// WithDevice runs on d. The default is the CPU, on all cores.
func WithDevice(d kernels.Device) Option {
	return option("WithDevice", d != nil, "a device", d, func(c *config) {
		c.device, c.engine = d, append(c.engine, hvp.WithDevice(d))
	})
}

// WithTF32 lets a GPU round the factors of a float32 model's large matrix products to TF32, which has 10 bits after the
// point, so that its tensor cores compute them. The method's own arithmetic stays exact. Once the method has nowhere
// to go, the rest of the run is exact too, so no test for convergence rests on such products. It does nothing on the CPU,
// or for lm, whose Jacobian is always exact.
func WithTF32() Option { return always("WithTF32", func(c *config) { c.tf32 = true }) }

// WithBatch marks the inputs whose first axis runs over the rows of the batch.
// It lets TR and ARC sample rows, and enables [WithChunk] and [Solver.SetRows].
func WithBatch(inputs ...*G.Node) Option {
	return always("WithBatch", func(c *config) {
		if c.batch = append(c.batch, inputs...); len(inputs) == 0 {
			c.engine = append(c.engine, hvp.WithBatch()) // which reports that
		}
	})
}

// WithChunk bounds memory by working on at most the given number of rows at a
// time. Hessian products on more rows than that take about twice as long.
func WithChunk(rows int) Option {
	return count("WithChunk", rows, func(c *config) { c.engine = append(c.engine, hvp.WithChunk(rows)) })
}

// WithWarnings sends warnings to f, and not to the standard logger; see
// [hvp.WithWarnings].
func WithWarnings(f func(text string)) Option {
	return option("WithWarnings", f != nil, "a function", nil, func(c *config) {
		c.warn, c.engine = f, append(c.engine, hvp.WithWarnings(f))
	})
}

// WithGaussNewton uses the Gauss-Newton matrix in place of the Hessian. It has
// no negative curvature, so saddles go unnoticed. The model's outputs are
// optional; see [hvp.WithOutputs].
func WithGaussNewton(outputs ...*G.Node) Option {
	return always("WithGaussNewton", func(c *config) {
		c.Curvature, c.outputs = hvp.GaussNewton, append(c.outputs, outputs...)
	})
}

// WithTolerance also counts a point as converged if ‖g‖ ≤ gradient and no
// eigenvalue of the Hessian is below -curvature. Without it, a method goes on
// until rounding error stops it, whatever the scale of the cost.
func WithTolerance(gradient, curvature float64) Option {
	return option("WithTolerance", notNegative(gradient) && notNegative(curvature), "finite numbers from 0 up",
		[]float64{gradient, curvature}, func(c *config) { c.GradientTol, c.CurvatureTol = gradient, curvature })
}

// WithInnerIterations limits the Hessian products of one subproblem. The default is 100 for
// [Lanczos] and RSHTR, and otherwise 250. For many parameters that are not a network's it is twice
// their number, up to 5,000. For [NewLM] it is 250. It is also the iterations of a [Finder], and the steps that PGD and
// PAGD give a perturbation: 100 by default.
func WithInnerIterations(n int) Option {
	return count("WithInnerIterations", n, func(c *config) { c.Iterations = n })
}

// WithInnerTolerance sets the relative residual at which an iterative subproblem
// solver stops. It tightens by itself as the gradient falls. The default, 0.5,
// is loose on purpose: on a ReLU network an exact solution follows negative
// curvature that the next kink undoes. Where TR and ARC choose their diagonal norm, it is 0.1.
// For [NewLM] it is the relative error in the model's decrease, and 0.01 by default.
func WithInnerTolerance(residual float64) Option {
	return option("WithInnerTolerance", residual > 0 && residual < 1, "a number between 0 and 1", residual,
		func(c *config) { c.InnerTol = residual })
}

// WithMemory sets the most bytes for a stored sketch, and for a Lanczos basis,
// which always gets ten vectors. The default is 256 MiB. A larger sketch is
// generated again at each use. For [NewLM] it bounds the matrices.
func WithMemory(bytes int64) Option {
	return option("WithMemory", bytes >= 0, "a size from 0 up", bytes, func(c *config) { c.Memory = bytes })
}

// WithRadius sets Δ. For TR it is the first radius, which by default comes from
// the problem. For RSHTR it is the length at which local mode starts, and that
// of every step under [WithFixedRadius]; the default is 0.001.
//
// For the methods that use only values of the cost it is the first radius too; see
// compare.Options. For those that escape saddles it is the radius r of a probe or a
// perturbation, which by default is a little above rounding error.
func WithRadius(radius float64) Option {
	return positive("WithRadius", radius, func(c *config) { c.Radius = radius })
}

// WithSigma sets ARC's first cubic weight, or SCR's fixed one. By default they come
// from the problem.
func WithSigma(sigma float64) Option {
	return positive("WithSigma", sigma, func(c *config) { c.Sigma = sigma })
}

// WithAcceptance sets the ratio η at which TR and ARC accept a step, and the
// factor γ by which they then adapt. The defaults are 0.01 and 2.
func WithAcceptance(eta, gamma float64) Option {
	return option("WithAcceptance", eta > 0 && eta < 1 && gamma > 1 && gamma <= 100, "0 < η < 1 < γ ≤ 100",
		[]float64{eta, gamma}, func(c *config) { c.Eta, c.Gamma = eta, gamma })
}

// WithSampling sets the fractions of the batch's rows that TR and ARC start by
// using for the gradient and the Hessian. It needs [WithBatch]. The defaults are
// 0.1 and 0.01, but at least 1,024 and 256 rows. Samples grow when steps keep
// failing. SCR does the same, and the [StochasticFinder] uses the second fraction.
func WithSampling(gradient, hessian float64) Option {
	return option("WithSampling", gradient > 0 && gradient <= 1 && hessian > 0 && hessian <= 1, "fractions in (0, 1]",
		[]float64{gradient, hessian}, func(c *config) { c.GradientRows, c.HessianRows = gradient, hessian })
}

// WithSubproblem chooses how TR and ARC solve their subproblems. The default is [Dense] up to 100
// parameters. Beyond that it is conjugate gradients in a norm that follows the problem's scale, which
// is guided's for a network and diagonal otherwise. [Steihaug] and [Lanczos] give the paper's
// methods, in the Euclidean norm.
func WithSubproblem(s Subproblem) Option {
	return option("WithSubproblem", s == Dense || s == Steihaug || s == Lanczos, "Dense, Steihaug or Lanczos", s,
		func(c *config) { c.Subproblem = string(s) })
}

// WithDimension sets the dimension s of a random subspace. The default is 100.
// With no more parameters than that, the subspace is the whole space. Under
// [WithGuidedSubspace] it is the number of Gaussian directions, and 4 by default.
func WithDimension(s int) Option {
	return count("WithDimension", s, func(c *config) { c.Dimension = s })
}

// WithGuidedSubspace makes RSHTR fit for training networks. Its subspace then holds guided's
// preconditioned gradient and the last step, beside a few Gaussian directions. With [WithBatch],
// the Hessian comes from a sample of the rows. Without this option the subspace is the published one.
func WithGuidedSubspace() Option {
	return always("WithGuidedSubspace", func(c *config) { c.GuidedSubspace = true })
}

// WithBacktracking gives RSHTR, HSODM, GD and RSGD the line search of RSHTR's paper, which starts
// from the whole direction and only halves it. By default their searches can also lengthen a step.
func WithBacktracking() Option {
	return always("WithBacktracking", func(c *config) { c.Backtracking = true })
}

// WithDelta sets the corner δ of RSHTR's homogenized matrix. The default is 0.001.
func WithDelta(delta float64) Option {
	return option("WithDelta", notNegative(delta), "a finite number from 0 up", delta, func(c *config) { c.Delta = delta })
}

// WithNu sets ν: RSHTR follows the eigenvector itself when its last element is
// no larger than that. The default is 0.1.
func WithNu(nu float64) Option {
	return option("WithNu", nu >= 0 && nu < 0.5, "0 ≤ ν < 0.5", nu, func(c *config) { c.Nu = nu })
}

// WithFixedRadius gives RSHTR's steps the length Δ, as in its analysis, in place
// of a line search. The methods that use only values of the cost keep
// the radius that [WithRadius] gives.
func WithFixedRadius() Option {
	return always("WithFixedRadius", func(c *config) { c.FixedRadius = true })
}

// WithLearningRate sets the learning rate. The default is 0.001 for Adam and
// 0.01 for SGD. Guided takes it in place of its own rule, for all its arrays and on any cost. Its
// direction's elements are about as large as Adam's, so try the same rates.
func WithLearningRate(rate float64) Option {
	return positive("WithLearningRate", rate, func(c *config) { c.Rate = rate })
}

// WithMomentum sets Adam's β₁, which is 0.9 by default, or SGD's momentum, which is 0.
// For ANCGD and PAGD it is 1 - θ, and 0.9 by default.
func WithMomentum(beta float64) Option {
	return option("WithMomentum", beta >= 0 && beta < 1, "0 ≤ β < 1", beta, func(c *config) { c.Momentum, c.HasMomentum = beta, true })
}

// WithBeta2 sets Adam's β₂, which is how much of the running mean of the squared gradient survives a step.
// The default is 0.999.
func WithBeta2(beta float64) Option {
	return option("WithBeta2", beta >= 0 && beta < 1, "0 ≤ β < 1", beta, func(c *config) { c.Beta2 = beta })
}

// WithWarmUp raises the learning rate linearly, so that step t of the given number has t/steps of it.
// Any factor of [WithDecay] applies as well.
func WithWarmUp(steps int) Option {
	return count("WithWarmUp", steps, func(c *config) { c.WarmUp = steps })
}

// WithDecay shrinks the steps to nothing after the given number of them. On mini-batches
// that quiets the noise at the end of a run. The factor falls linearly. Guided, whose
// average quiets the noise too, takes its fourth root.
func WithDecay(steps int) Option {
	return count("WithDecay", steps, func(c *config) { c.Decay = steps })
}

// WithWeightDecay multiplies every parameter by 1 - rate·lambda at each step, as in
// "Decoupled Weight Decay Regularization". The rate is the learning rate, or the one that
// the method chose for the parameter's array. The cost and its gradient have no part in it, so there is no minimum
// to converge to, and guided takes the steps that it takes on mini-batches.
func WithWeightDecay(lambda float64) Option {
	return option("WithWeightDecay", notNegative(lambda), "a finite number from 0 up", lambda, func(c *config) { c.WeightDecay = lambda })
}

// WithClip limits each element of the gradient to ±limit, as gorgonia's option of that
// name does. On a cost that stays the same guided tests each step, and does not clip.
func WithClip(limit float64) Option {
	return positive("WithClip", limit, func(c *config) { c.Clip = limit })
}

// WithClipNorm shortens the gradient of all the parameters together to the given length,
// if it is longer. It comes after [WithClip], and applies where that does.
func WithClipNorm(length float64) Option {
	return positive("WithClipNorm", length, func(c *config) { c.ClipNorm = length })
}

// WithHistory sets how many pairs L-BFGS keeps. The default is 10.
func WithHistory(pairs int) Option {
	return option("WithHistory", pairs > 0 && pairs <= 1000, "a number from 1 to 1000", pairs, func(c *config) { c.History = pairs })
}

// WithLipschitz gives the Lipschitz constants ℓ of the gradient and ρ of the Hessian.
// One that is 0 is estimated, as both are by default. Gradient steps are then g/ℓ, with
// no test, and ρ sets the length of a step along negative curvature, or SCR's σ.
func WithLipschitz(gradient, hessian float64) Option {
	return option("WithLipschitz", notNegative(gradient) && notNegative(hessian), "finite numbers from 0 up",
		[]float64{gradient, hessian}, func(c *config) { c.GradientLipschitz, c.HessianLipschitz = gradient, hessian })
}

// WithFinder chooses how NCGD, ANCGD and SNCGD look for negative curvature.
func WithFinder(f Finder) Option {
	return option("WithFinder", slices.Contains([]Finder{PowerFinder, AcceleratedFinder, StochasticFinder, NEONPlus}, f),
		"PowerFinder, AcceleratedFinder, StochasticFinder or NEONPlus", f, func(c *config) { c.Finder = string(f) })
}

// WithMaxSteps stops [Minimize] after n steps. The default is 10,000.
func WithMaxSteps(n int) Option { return count("WithMaxSteps", n, func(c *config) { c.maxSteps = n }) }

// WithTargetLoss stops [Minimize] once the cost is at most loss.
func WithTargetLoss(loss float64) Option {
	return option("WithTargetLoss", !math.IsNaN(loss), "a number", loss, func(c *config) { c.targetLoss = loss })
}

// WithTimeLimit stops [Minimize] after the first step that ends past the limit.
func WithTimeLimit(limit time.Duration) Option {
	return option("WithTimeLimit", limit > 0, "a positive time", limit, func(c *config) { c.timeLimit = limit })
}

// WithProgress has [Examine] call f after each product, with their number so far and the most that it will take.
func WithProgress(f func(done, most int)) Option {
	return option("WithProgress", f != nil, "a function", nil, func(c *config) { c.progress = f })
}

// WithCallback has [Minimize] call f after each step. A graph's parameters are
// up to date by then, and f may change its inputs. Returning [ErrStop] ends the
// run normally, and any other error ends it with that error.
func WithCallback(f func(Stats) error) Option {
	return option("WithCallback", f != nil, "a function", nil, func(c *config) { c.callback = f })
}
