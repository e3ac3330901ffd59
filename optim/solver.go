package optim

import (
	"context"
	"errors"
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/optim/internal/gradients"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/run"
)

// maxGroups is how many sets of parameters a solver keeps state for. Without a limit, a loop that
// keeps choosing new sets would use ever more memory.
const maxGroups = 64

// Solver is a gorgonia.Solver that evaluates the cost's graph itself, unless it is from
// [NewFromGradients]. It is not safe for concurrent use.
type Solver struct {
	cost   *G.Node
	entry  *entry
	config *config
	known  marks // of all its costs so far

	groups          []*group       // most recently used last
	arrays          *gradients.Set // in place of groups, if there is no cost
	rows            []int
	stats           method.Stats
	warned, dropped bool // of gradients that were discarded, and of a group that was
}

// group is the state for one set of parameters.
type group struct {
	params G.Nodes
	cost   *G.Node // that its objective has
	marks  marks
	run    *run.Run
}

const discardWarning = "curvopt: the parameters hold gradients that are not those of the solver's cost on its present inputs, " +
	"as after several runs of a machine, or a run of another cost. This solver computes its own gradient and discards them. " +
	"To step on them, use optim.NewFromGradients."

var errNoParameters = errors.New("there are no parameters to train")

var _ G.Solver = (*Solver)(nil)

// New returns the solver of the given name; see [Methods]. The cost is a node
// that holds one number. An op under it that is not supported is an error that
// names the op and the node.
func New(name string, cost *G.Node, opts ...Option) (s *Solver, err error) {
	defer wrap(&err)
	e, c, err := lookup(name, opts)
	if err == nil {
		err = hvp.Check(cost, c.compiling()...)
	}
	if err != nil {
		return nil, err
	}
	return newSolver(cost, e, c), nil
}

func newSolver(cost *G.Node, e *entry, c *config) *Solver {
	return &Solver{cost: cost, entry: e, config: c, known: c.marks, arrays: &gradients.Set{Device: c.device, Settings: &c.Settings, Groups: c.groupOf, Bounds: c.box}}
}

// Step takes one step in the given parameters, which come from
// gorgonia.NodesToValueGrads, and holds any others fixed. It reads the inputs'
// and parameters' current values, updates the parameters in place and zeroes
// their gorgonia gradients. It does not need a machine to have run, and warns once
// if it finds gradients that are not those of its cost. A solver from
// [NewFromGradients] does need one.
//
// A step that is rejected, or taken at a solution, is not an error; see
// [Solver.Stats]. After an error the parameters are as they were, except
// that [ErrDiverged] puts them further back, and the method then starts afresh.
func (s *Solver) Step(model []G.ValueGrad) (err error) {
	defer wrap(&err)
	if len(model) == 0 {
		return errNoParameters
	}
	if s.cost == nil {
		s.stats, err = s.arrays.Step(model, s.stats)
		return err
	}
	params := make(G.Nodes, len(model))
	for i, v := range model {
		var ok bool
		params[i], ok = v.(*G.Node)
		if !ok || params[i] == nil {
			return fmt.Errorf("parameter %d is %T(%[2]v), not a node: use gorgonia.NodesToValueGrads", i, v)
		}
	}
	g, err := s.groupFor(params)
	if err != nil {
		return err
	}
	if !s.warned && g.run.FindsOtherGradients(g.cost, g.params) {
		s.warned = true
		s.config.warn(discardWarning)
	}
	s.stats, err = g.run.Step(s.stats, s.rows)
	if errors.Is(err, ErrDiverged) {
		g.run.Close()
		s.groups = s.groups[:len(s.groups)-1]
	}
	if err != nil {
		return err
	}
	for _, n := range params {
		gorgon.ZeroGradient(n)
	}
	return nil
}

func (s *Solver) groupFor(params G.Nodes) (*group, error) {
	if len(params) == 0 {
		return nil, errNoParameters
	}
	params = canonical(params)
	i := slices.IndexFunc(s.groups, func(g *group) bool { return slices.Equal(g.params, params) })
	if i >= 0 {
		g := s.groups[i]
		s.groups = append(slices.Delete(s.groups, i, i+1), g)
		return g, g.setCost(s.cost, s.config.marks)
	}
	if len(s.groups) == maxGroups {
		if !s.dropped {
			s.dropped = true
			s.config.warn(fmt.Sprintf("curvopt: the solver has been given over %d different sets of parameters, so it forgets "+
				"what it has learnt of those that it saw longest ago. Use a solver for each set, or step them together.", maxGroups))
		}
		s.groups[0].run.Close()
		s.groups = slices.Delete(s.groups, 0, 1)
	}
	r, err := s.entry.begin(context.Background(), Graph{Cost: s.cost, Params: params}, s.config)
	if err != nil {
		return nil, err
	}
	g := &group{params: params, cost: s.cost, marks: s.config.marks, run: r}
	s.groups = append(s.groups, g)
	return g, nil
}

// SetRows makes later steps use only the given rows of the inputs marked by
// [WithBatch]; nil means all rows again. It serves a last batch that is not
// full, and mini-batches drawn from inputs that hold a whole data set. The next
// step checks the rows.
func (s *Solver) SetRows(rows []int) { s.rows = slices.Clone(rows) }

// Stats describes the last step that returned no error.
func (s *Solver) Stats() Stats { return publicStats(s.stats) }

// Close frees the solver's device memory. On the CPU it is optional. A later
// step starts the method afresh.
func (s *Solver) Close() {
	for _, g := range s.groups {
		g.run.Close()
	}
	s.groups = nil
	s.arrays.Close()
}

// wrap gives an exported function's error the package's prefix.
func wrap(err *error) {
	if *err != nil {
		*err = fmt.Errorf("optim: %w", *err)
	}
}
