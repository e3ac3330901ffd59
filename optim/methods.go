package optim

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/run"
)

// Method describes one of the optimizers that [New] and [Minimize] know.
type Method struct {
	Name, Summary string
	// Options names the With functions that it takes besides [WithSeed],
	// [WithDevice], [WithTF32], [WithBatch], [WithChunk], [WithWarnings] and [WithRanks], such as "WithRadius".
	Options []string
}

// LeavesSaddles reports whether the method goes on from a saddle point, where the
// others would stop.
func (m Method) LeavesSaddles() bool { return find(m.Name).leavesSaddles }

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
		methods[i] = Method{Name: e.name, Summary: e.summary, Options: slices.Clone(e.options)}
	}
	return methods
}

// lookup finds a method and checks its options.
func lookup(name string, opts []Option, alsoAllowed ...string) (*entry, *config, error) {
	e := find(name)
	if e.start == nil {
		var names []string
		for _, known := range registry {
			names = append(names, known.name)
		}
		return nil, nil, fmt.Errorf("unknown optimizer %q: choose from %s", name, strings.Join(names, ", "))
	}
	c, err := configure(name, slices.Concat(commonOptions, []string{"WithTF32"}, e.options, alsoAllowed), opts)
	if err != nil {
		return nil, nil, err
	}
	c.valuesOnly = e.limit > 0
	if e.check != nil {
		err = e.check(c)
	}
	return e, c, err
}

// begin sets the method to work on a problem.
func (e *entry) begin(ctx context.Context, problem Problem, c *config) (*run.Run, error) {
	o, err := problem.objective(c)
	if err != nil {
		return nil, err
	}
	if n := o.Space().N; e.limit > 0 && n > e.limit {
		o.Close()
		return nil, fmt.Errorf("a step of %s takes n² work, so %d parameters are over its limit of %d", e.name, n, e.limit)
	}
	hasRate := slices.Contains(e.options, "WithDecay")
	plan := run.Plan{Start: e.start, Settings: &c.Settings, Bounded: !hasRate, Groups: c.groupOf, Volatile: c.volatile, TF32: c.tf32 && e.name != "lm"}
	plan.Lower, plan.Upper = c.box(o.Params())
	if !e.endless {
		plan.Powers = &method.Powers{Newton: e.newton, LeavesSaddles: e.leavesSaddles}
	}
	return run.New(ctx, o, plan)
}
