package optim

import (
	"slices"

	"github.com/curvopt/curvopt/optim/compare"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/method/descent"
	"github.com/curvopt/curvopt/optim/internal/method/firstorder"
	"github.com/curvopt/curvopt/optim/internal/method/guided"
	"github.com/curvopt/curvopt/optim/internal/method/levenberg"
	"github.com/curvopt/curvopt/optim/internal/method/newton"
	"github.com/curvopt/curvopt/optim/internal/method/rshtr"
	"github.com/curvopt/curvopt/optim/internal/method/saddle"
	"github.com/curvopt/curvopt/optim/internal/method/valueonly"
)

// starter makes a method's state for one problem.
type starter = func(*method.Problem, *method.Settings) (method.Method, error)

// entry is a method in the registry.
type entry struct {
	name, summary string
	start         starter
	options       []string            // besides commonOptions
	check         func(*config) error // of options together; may be nil
	leavesSaddles bool
	newton        bool // its steps are Newton's, near a minimum
	endless       bool // it has no test for a minimum
	limit         int  // on the parameters, or 0
}

// The options, in the groups that methods take them in.
var (
	commonOptions      = []string{"WithSeed", "WithDevice", "WithBatch", "WithChunk", "WithWarnings", "WithRanks"}
	minimizeOptions    = []string{"WithMaxSteps", "WithTargetLoss", "WithTimeLimit", "WithCallback"}
	curvatureOptions   = []string{"WithGaussNewton", "WithTolerance", "WithInnerIterations", "WithInnerTolerance", "WithMemory"}
	newtonOptions      = with(curvatureOptions, "WithAcceptance", "WithSampling", "WithSubproblem")
	homogenizedOptions = []string{"WithDelta", "WithNu", "WithRadius", "WithFixedRadius", "WithBacktracking"}
	trainingOptions    = []string{"WithDecay", "WithWeightDecay", "WithClip", "WithClipNorm", "WithGroup", "WithBounds", "WithVariableBounds"}
	firstOrderOptions  = with([]string{"WithLearningRate", "WithMomentum", "WithWarmUp"}, trainingOptions...)
	escapeOptions      = []string{"WithTolerance", "WithLipschitz", "WithRadius", "WithInnerIterations"}
)

func with(options []string, more ...string) []string { return slices.Concat(options, more) }

var registry = []*entry{
	{
		name: "guided", summary: "preconditioned gradient with its own step length; best for networks",
		start: startGuided, leavesSaddles: true, newton: true,
		options: with([]string{"WithTolerance", "WithMemory", "WithLearningRate", "WithWarmUp"}, trainingOptions...),
	},
	{
		name: "rshtr", summary: "random subspace homogenized trust region",
		start: rshtr.New, leavesSaddles: true, newton: true,
		options: with(with(curvatureOptions, "WithDimension", "WithGuidedSubspace"), homogenizedOptions...),
	},
	{
		name: "tr", summary: "inexact trust region, with sampled gradient and Hessian",
		start: newton.NewTR, check: checkSampling, leavesSaddles: true, newton: true,
		options: with(with(newtonOptions, "WithRadius"), boundOptions...),
	},
	{
		name: "arc", summary: "inexact cubic regularization, with sampled gradient and Hessian",
		start: newton.NewARC, check: checkARC, leavesSaddles: true, newton: true,
		options: with(with(newtonOptions, "WithSigma"), boundOptions...),
	},
	{
		name: "lm", summary: "Levenberg-Marquardt with geodesic acceleration; best for precise fits",
		start: levenberg.New, leavesSaddles: true, newton: true,
		options: with(curvatureOptions, boundOptions...),
	},
	{
		name: "adam", summary: "Adam",
		start: firstorder.NewAdam, endless: true,
		options: with(firstOrderOptions, "WithBeta2"),
	},
	{
		name: "sgd", summary: "stochastic gradient descent",
		start: firstorder.NewSGD, endless: true,
		options: firstOrderOptions,
	},
	{
		name: "hsodm", summary: "homogeneous second-order descent",
		start: rshtr.NewHSODM, leavesSaddles: true, newton: true,
		options: with(curvatureOptions, homogenizedOptions...),
	},
	{
		name: "rsrn", summary: "random subspace regularized Newton",
		start:   descent.NewRSRN,
		options: []string{"WithTolerance", "WithDimension", "WithMemory", "WithGaussNewton"},
	},
	{
		name: "rsgd", summary: "random subspace gradient descent",
		start:   descent.NewRSGD,
		options: []string{"WithTolerance", "WithDimension", "WithMemory", "WithBacktracking"},
	},
	{
		name: "gd", summary: "gradient descent with a line search",
		start:   descent.NewGD,
		options: []string{"WithTolerance", "WithBacktracking"},
	},
	{
		name: "scr", summary: "stochastic cubic regularization",
		start: newton.NewSCR, check: checkSampling, leavesSaddles: true, newton: true,
		options: with(curvatureOptions, "WithSampling", "WithSigma", "WithLipschitz"),
	},
	{
		name: "lbfgs", summary: "limited-memory BFGS",
		start:   descent.NewLBFGS,
		options: with([]string{"WithTolerance", "WithHistory"}, boundOptions...),
	},
	{
		name: "ncgd", summary: "gradient descent with negative curvature finding",
		start: saddle.NewNCGD, leavesSaddles: true,
		options: with(escapeOptions, "WithFinder"),
	},
	{
		name: "ancgd", summary: "its accelerated form",
		start: saddle.NewANCGD, leavesSaddles: true,
		options: with(escapeOptions, "WithFinder", "WithMomentum"),
	},
	{
		name: "sncgd", summary: "its stochastic form",
		start: saddle.NewSNCGD, check: checkSampling, leavesSaddles: true,
		options: with(escapeOptions, "WithFinder", "WithSampling"),
	},
	{
		name: "pgd", summary: "perturbed gradient descent",
		start: saddle.NewPGD, leavesSaddles: true,
		options: escapeOptions,
	},
	{
		name: "pagd", summary: "perturbed accelerated gradient descent",
		start: saddle.NewPAGD, leavesSaddles: true,
		options: with(escapeOptions, "WithMomentum"),
	},
	{
		name: "psgd", summary: "perturbed stochastic gradient descent",
		start: saddle.NewPSGD, leavesSaddles: true, endless: true,
		options: []string{"WithLipschitz", "WithRadius"},
	},
	comparing(compare.NGD, "normalised gradient descent", false),
	comparing(compare.PNGD, "NGD with negative curvature descent", true),
	comparing(compare.AdaNGD, "adaptive NGD for convex costs", false),
	comparing(compare.CuttingPlane, "cutting planes for convex costs", false),
	comparing(compare.TrustRegion, "trust region", true),
	{
		name: "lazy-tr", summary: "trust region on values of the cost, with a reused Hessian",
		start: valueonly.NewLazyTR, check: checkFixedRadius, leavesSaddles: true, limit: 500,
		options: []string{"WithTolerance", "WithRadius", "WithFixedRadius"},
	},
}

// startGuided joins two families: guided turns to TR when it stalls.
func startGuided(p *method.Problem, s *method.Settings) (method.Method, error) {
	return guided.New(p, s, func() (guided.Escape, error) { return newton.NewFinisher(p, s) })
}

func comparing(kind compare.Method, summary string, leavesSaddles bool) *entry {
	return &entry{
		name: "cmp-" + string(kind), summary: summary + ", by comparisons of the cost",
		start: func(p *method.Problem, s *method.Settings) (method.Method, error) {
			return valueonly.NewComparison(p, s, kind)
		},
		check: checkFixedRadius, leavesSaddles: leavesSaddles, limit: kind.Limit(),
		options: []string{"WithRadius", "WithFixedRadius"},
	}
}
