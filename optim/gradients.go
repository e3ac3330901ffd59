package optim

import (
	"errors"
	"fmt"
	"math"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/front"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/optim/internal/follow"
)

// NewFromGradients returns a solver that takes no cost. Like gorgonia's own, it steps on the
// gradients that a machine has left in the parameters, and then zeroes them. So it serves
// where [NewGuided] cannot: a solver that is made before its graph, one solver for several
// graphs, a new graph for each example, gradients that are accumulated over several runs, and
// ops that package hvp lacks.
//
// It has guided's preconditioner and needs no learning rate. It cannot see the loss or its
// curvature, so it is slower than guided, and [Stats] has no loss. It takes [WithDecay],
// [WithWeightDecay], [WithClip], [WithClipNorm] and [WithDevice].
func NewFromGradients(opts ...Option) (s *Solver, err error) {
	defer wrap(&err)
	c, err := configure("NewFromGradients", slices.Concat(trainingOptions, []string{"WithDevice", "WithSeed", "WithWarnings"}), opts)
	if err != nil {
		return nil, err
	}
	if c.device == nil {
		c.device = cpu.New(0)
	}
	return &Solver{entry: &entry{name: "from-gradients"}, config: c}, nil
}

// forgetAfter is how many steps a parameter may sit out before its state is dropped. Without
// a limit, a loop that keeps making new parameters would use ever more memory.
const forgetAfter = 10_000

// parameter is what a solver with no cost keeps for one array. Each is on its own, so steps
// may be given any of them in any order.
type parameter struct {
	*follow.Follower
	owner    G.ValueGrad // that it last came with
	shape    []int
	place    any // of its value in memory
	lastStep int
}

func (p *parameter) visit(v state.Visitor) {
	v.Int("last_step", &p.lastStep)
	p.Visit(v)
}

// operand is a parameter's part in one step.
type operand struct {
	*parameter
	value front.Array
}

// stepOnGradients is Step for a solver with no cost.
func (s *Solver) stepOnGradients(model []G.ValueGrad) error {
	d, stats := s.config.device, statsAfter(s.stats)
	operands, err := s.readGradients(model)
	if err != nil {
		return err
	}
	gradients := make([]kernels.Vec, len(operands))
	for i, o := range operands {
		gradients[i], stats.GradNorm = o.Gradient, math.Hypot(stats.GradNorm, d.Norm(o.Gradient))
	}
	s.config.clipGradient(d, gradients...)
	stats.Outcome, stats.Loss, stats.Control = Accepted, math.NaN(), 0
	for _, o := range operands {
		rate := o.Steer() * s.config.decayed(stats.Step)
		d.Axpby(o.Point, -rate, o.Direction, s.config.retained(rate), o.Point)
		stats.Control, stats.StepNorm = max(stats.Control, rate), math.Hypot(stats.StepNorm, rate*d.Norm(o.Direction))
	}
	if err := d.Err(); err != nil {
		return err
	}
	for _, o := range operands {
		d.Copy(o.value.Vec, o.Point)
		o.value.Flush()
		o.lastStep = stats.Step
	}
	for _, v := range model {
		front.ZeroGradient(v)
	}
	s.stats = stats
	s.forgetIdle()
	return d.Err()
}

// readGradients copies each parameter and its gradient to the device. It leaves out repeats,
// and parameters that have no gradient, as those that an example does not use.
func (s *Solver) readGradients(model []G.ValueGrad) (operands []operand, err error) {
	if len(model) == 0 {
		return nil, errNoParameters
	}
	d := s.config.device
	for i, v := range model {
		value, err := front.ValueOf(v)
		if err != nil {
			return nil, fmt.Errorf("%s %w", nameOf(i, v), err)
		}
		gradient, err := front.GradientOf(v)
		if errors.Is(err, front.ErrNoGradient) {
			continue
		} else if err != nil {
			return nil, fmt.Errorf("%s %w", nameOf(i, v), err)
		}
		if gradient.Len() != value.Len() {
			return nil, fmt.Errorf("%s has %d elements, but its gradient has %d", nameOf(i, v), value.Len(), gradient.Len())
		}
		if !value.OnHost() && !d.Holds(value.Vec) {
			return nil, fmt.Errorf("%s is on another device than %s: pass that one to WithDevice", nameOf(i, v), d.Name())
		}
		if j := slices.IndexFunc(operands, func(o operand) bool { return o.place == value.Identity() }); j >= 0 {
			operands[j].addGradient(v, gradient.Vec)
			continue
		}
		p, err := s.parameterFor(v, value, operands)
		if err != nil {
			return nil, err
		}
		d.Copy(p.Point, value.Vec)
		d.Copy(p.Gradient, gradient.Vec)
		operands = append(operands, operand{p, value})
	}
	if len(operands) == 0 {
		return nil, fmt.Errorf("%s has no gradient, nor has any other: run a machine that computes them before each step", nameOf(0, model[0]))
	}
	for _, o := range operands {
		if !numeric.Finite(d.Norm(o.Point)) || !numeric.Finite(d.Norm(o.Gradient)) {
			return nil, fmt.Errorf("%s or its gradient is %w", nameOf(slices.Index(model, o.owner), o.owner), hvp.ErrNotFinite)
		}
	}
	return operands, nil
}

// addGradient adds the gradient of another node that has the same value, as one in a second
// graph does.
func (o operand) addGradient(owner G.ValueGrad, gradient kernels.Vec) {
	if owner != o.owner {
		o.Add(gradient)
	}
}

func nameOf(i int, v G.ValueGrad) string {
	if n, ok := v.(*G.Node); ok && n != nil {
		return "parameter " + front.Name(n)
	}
	return fmt.Sprint("parameter ", i)
}

// parameterFor finds the state of an array, which may have come with another node before. A
// new graph either shares the old one's values, or has copies of them.
func (s *Solver) parameterFor(v G.ValueGrad, value front.Array, taken []operand) (*parameter, error) {
	shape := v.Value().Shape()
	for _, same := range []func(*parameter) bool{
		func(p *parameter) bool { return p.owner == v || p.place == value.Identity() },
		func(p *parameter) bool { return p.Holds(value.Vec) },
	} {
		for _, p := range s.parameters {
			fits := p.Point.DType() == value.DType() && slices.Equal(p.shape, shape)
			if fits && !slices.ContainsFunc(taken, func(o operand) bool { return o.parameter == p }) && same(p) {
				p.owner, p.place = v, value.Identity()
				return p, nil
			}
		}
	}
	return s.addParameter(v, value)
}

func (s *Solver) addParameter(v G.ValueGrad, value front.Array) (*parameter, error) {
	shape := v.Value().Shape().Clone()
	f, err := follow.New(kernels.Space{Device: s.config.device, DType: value.DType(), N: value.Len()}, shape)
	if err != nil {
		return nil, err
	}
	p := &parameter{Follower: f, owner: v, shape: shape, place: value.Identity(), lastStep: s.stats.Step}
	s.parameters = append(s.parameters, p)
	return p, nil
}

func (s *Solver) forgetIdle() {
	s.parameters = slices.DeleteFunc(s.parameters, func(p *parameter) bool {
		idle := s.stats.Step-p.lastStep > forgetAfter
		if idle {
			p.Close()
		}
		return idle
	})
}
