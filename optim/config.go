package optim

import (
	"cmp"
	"errors"
	"fmt"
	"log"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/optimize"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// Option configures a solver or [Minimize]. A value out of range, or an option
// that the method does not have, is an error at construction.
type Option struct {
	name  string
	valid bool
	need  string // completes "the option needs …"
	apply func(*config)
}

// config is every option's value.
type config struct {
	method.Settings

	device kernels.Device
	tf32   bool
	ranks  Ranks
	engine []hvp.Option
	marks
	groups       []optionGroup
	stepFactor   float64 // of a group
	bounds       []nodeBounds
	lower, upper []float64   // of plain variables
	estimators   []Estimator // that were asked of Covariance
	warn         func(text string)

	maxSteps   int
	targetLoss float64
	timeLimit  time.Duration
	callback   func(Stats) error
	progress   func(done, most int)            // of Examine
	status     func() (optimize.Status, error) // of a Gonum problem
	volatile   bool                            // a Func may change between steps

	method     string
	given      []string
	valuesOnly bool // the method needs no gradient
}

// compiling returns the options for package hvp.
func (c *config) compiling() []hvp.Option { return append(c.options(), c.engine...) }

// host returns a device that can read the parameters.
func (c *config) host() kernels.Device {
	if c.device == nil {
		return cpu.New(1)
	}
	return c.device
}

func (c *config) has(option string) bool { return slices.Contains(c.given, option) }

// configure applies opts, which must all be among those allowed.
func configure(name string, allowed []string, opts []Option) (*config, error) {
	c := &config{
		method:     name,
		Settings:   method.DefaultSettings(),
		warn:       func(text string) { log.Print(text) },
		stepFactor: 1,
		maxSteps:   10_000,
		targetLoss: math.Inf(-1),
	}
	for _, opt := range opts {
		switch {
		case opt.apply == nil:
			return nil, errors.New("an option is the zero Option")
		case !slices.Contains(allowed, opt.name) && slices.Contains(minimizeOptions, opt.name):
			return nil, fmt.Errorf("%s is for Minimize: a solver's loop is its caller's", opt.name)
		case !slices.Contains(allowed, opt.name) && opt.name == "WithStepFactor":
			return nil, errors.New("WithStepFactor is for some of the parameters: give it to WithGroup")
		case !slices.Contains(allowed, opt.name) && slices.Contains(boundOptions, opt.name):
			return nil, fmt.Errorf("%s does not apply to %s: the methods that take bounds are lm, tr, arc, lbfgs, guided, adam and sgd", opt.name, name)
		case !slices.Contains(allowed, opt.name):
			return nil, fmt.Errorf("%s does not apply to %s", opt.name, name)
		case !opt.valid:
			return nil, fmt.Errorf("%s needs %s", opt.name, opt.need)
		}
		opt.apply(c)
		c.given = append(c.given, opt.name)
	}
	return c, cmp.Or(c.settleGroups(), c.checkBounds())
}

func option(name string, valid bool, need string, got any, apply func(*config)) Option {
	if valid { // got may be a whole device, which is in use
		return always(name, apply)
	}
	return Option{name: name, need: fmt.Sprintf("%s, not %v", need, got), apply: apply}
}

func always(name string, apply func(*config)) Option {
	return Option{name: name, valid: true, apply: apply}
}

func positive(name string, v float64, apply func(*config)) Option {
	return option(name, v > 0 && v <= math.MaxFloat64, "a positive, finite number", v, apply)
}

func count(name string, n int, apply func(*config)) Option {
	return option(name, n > 0, "a positive number", n, apply)
}

func notNegative(v float64) bool { return v >= 0 && v <= math.MaxFloat64 }

func checkFixedRadius(c *config) error {
	if c.FixedRadius && c.Radius == 0 {
		return errors.New("WithFixedRadius needs WithRadius")
	}
	return nil
}

func checkSampling(c *config) error {
	if c.has("WithSampling") && !c.has("WithBatch") {
		return errors.New("WithSampling needs WithBatch, to know which inputs have rows")
	}
	return nil
}

func checkARC(c *config) error {
	if Subproblem(c.Subproblem) == Steihaug {
		return errors.New("the Steihaug subproblem solver needs a trust region: use Lanczos or Dense with arc")
	}
	return checkSampling(c)
}
