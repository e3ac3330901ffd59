package optim

import (
	"errors"
	"fmt"
	"log"
	"math"
	"slices"
	"time"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
)

// Option configures a solver or [Minimize]. A value out of range, or an option
// that the method does not have, is an error at construction.
type Option struct {
	name  string
	valid bool
	need  string // completes "the option needs …"
	apply func(*config)
}

// config is every option's value. Zero leaves the choice to the method.
type config struct {
	seed   uint64
	device kernels.Device
	ranks  Ranks
	engine []hvp.Option
	batch  G.Nodes
	warn   func(text string)

	curvature            hvp.Curvature
	gradientTol, curvTol float64
	innerTol             float64
	iterations           int
	memory               int64

	radius, sigma             float64
	eta, gamma                float64
	gradientRows, hessianRows float64
	subproblem                Subproblem

	dimension   int
	delta, nu   float64
	fixedRadius bool

	rate, momentum float64
	decay          int
	weightDecay    float64
	clip, clipNorm float64

	history                             int
	finder                              Finder
	gradientLipschitz, hessianLipschitz float64

	maxSteps   int
	targetLoss float64
	timeLimit  time.Duration
	callback   func(Stats) error

	method     string
	given      []string
	valuesOnly bool // the method needs no gradient
}

func (c *config) has(option string) bool { return slices.Contains(c.given, option) }

// configure applies opts, which must all be among those allowed.
func configure(method string, allowed []string, opts []Option) (*config, error) {
	c := &config{
		method: method, curvature: hvp.Hessian, innerTol: 0.5, memory: 256 << 20,
		eta: 0.01, gamma: 2,
		dimension: 100, delta: 1e-3, nu: 0.1,
		warn:     func(text string) { log.Print(text) },
		maxSteps: 10_000, targetLoss: math.Inf(-1),
	}
	for _, opt := range opts {
		switch {
		case opt.apply == nil:
			return nil, errors.New("an option is the zero Option")
		case !slices.Contains(allowed, opt.name) && slices.Contains(minimizeOptions, opt.name):
			return nil, fmt.Errorf("%s is for Minimize: a solver's loop is its caller's", opt.name)
		case !slices.Contains(allowed, opt.name):
			return nil, fmt.Errorf("%s does not apply to %s", opt.name, method)
		case !opt.valid:
			return nil, fmt.Errorf("%s needs %s", opt.name, opt.need)
		}
		opt.apply(c)
		c.given = append(c.given, opt.name)
	}
	return c, nil
}

func option(name string, valid bool, need string, got any, apply func(*config)) Option {
	return Option{name, valid, fmt.Sprintf("%s, not %v", need, got), apply}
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
	if c.fixedRadius && c.radius == 0 {
		return errors.New("WithFixedRadius needs WithRadius")
	}
	return nil
}
