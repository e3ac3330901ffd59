package optim

import (
	"fmt"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/compare"
)

// method is one optimizer's state for one problem.
type method interface {
	// step moves x, or leaves it, and fills in what it did.
	step(x kernels.Vec, stats *Stats) error
	// visit lists all that one step leaves for the next.
	visit(v state.Visitor)
}

// entry is a method in the registry.
type entry struct {
	name, summary string
	secondOrder   bool                // it leaves saddles
	limit         int                 // on the parameters, or 0
	options       []string            // besides commonOptions
	check         func(*config) error // of options together; may be nil
	start         func(*problem, *config) (method, error)
}

var (
	commonOptions    = []string{"WithSeed", "WithDevice", "WithBatch", "WithChunk", "WithWarnings", "WithRanks"}
	minimizeOptions  = []string{"WithMaxSteps", "WithTargetLoss", "WithTimeLimit", "WithCallback"}
	curvatureOptions = []string{"WithGaussNewton", "WithTolerance", "WithInnerIterations", "WithInnerTolerance", "WithMemory"}
)

var registry = []*entry{
	&guidedEntry, &rshtrEntry, &trEntry, &arcEntry, &adamEntry, &sgdEntry,
	&hsodmEntry, &rsrnEntry, &rsgdEntry, &gdEntry, &scrEntry, &lbfgsEntry,
	&ncgdEntry, &ancgdEntry, &sncgdEntry, &pgdEntry, &pagdEntry, &psgdEntry,
	comparing(compare.NGD, "normalised gradient descent", false),
	comparing(compare.PNGD, "NGD with negative curvature descent", true),
	comparing(compare.AdaNGD, "adaptive NGD for convex costs", false),
	comparing(compare.CuttingPlane, "ellipsoid method for convex costs", false),
	comparing(compare.TrustRegion, "trust region", true),
	&lazyEntry,
}

func (e *entry) checkSize(n int) error {
	if e.limit > 0 && n > e.limit {
		return fmt.Errorf("a step of %s takes n² work, so %d parameters are over its limit of %d", e.name, n, e.limit)
	}
	return nil
}

// Method describes one of the optimizers that [New] and [Minimize] know.
type Method struct {
	Name, Summary string
	// Options names the With functions that it takes besides [WithSeed],
	// [WithDevice], [WithBatch], [WithChunk], [WithWarnings] and [WithRanks], such as "WithRadius".
	Options []string
}

// LeavesSaddles reports whether the method goes on from a saddle point, where the
// others would stop.
func (m Method) LeavesSaddles() bool { return find(m.Name).secondOrder }

// MaxParameters returns the most that the method takes, or 0 if it has no limit. The
// methods that have one use only values of the cost.
func (m Method) MaxParameters() int { return find(m.Name).limit }

func find(name string) *entry {
	if i := slices.IndexFunc(registry, func(e *entry) bool { return e.name == name }); i >= 0 {
		return registry[i]
	}
	return &entry{}
}

// Methods lists the optimizers.
func Methods() []Method {
	methods := make([]Method, len(registry))
	for i, e := range registry {
		methods[i] = Method{e.name, e.summary, slices.Clone(e.options)}
	}
	return methods
}

// lookup finds a method and checks its options.
func lookup(name string, opts []Option, alsoAllowed ...string) (*entry, *config, error) {
	var names []string
	for _, e := range registry {
		names = append(names, e.name)
		if e.name != name {
			continue
		}
		c, err := configure(name, slices.Concat(commonOptions, e.options, alsoAllowed), opts)
		if err != nil {
			return nil, nil, err
		}
		c.valuesOnly = e.limit > 0
		if e.check != nil {
			err = e.check(c)
		}
		return e, c, err
	}
	return nil, nil, fmt.Errorf("unknown optimizer %q: choose from %s", name, strings.Join(names, ", "))
}
