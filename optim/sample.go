package optim

import (
	"errors"
	"math"
	"math/rand/v2"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

// The default samples are the paper's fractions, with floors that keep them
// useful on a mini-batch.
const (
	gradientFraction, gradientFloor = 0.1, 1024
	hessianFraction, hessianFloor   = 0.01, 256
)

// sampler draws the rows for the gradient and the Hessian.
type sampler struct {
	p      *problem
	config *config
	growth float64 // of both samples, since the start
	order  []int
	whole  bool // the last samples were the whole batch
	poor   int  // steps in a row whose sampled gradient promised too much
}

func checkSampling(c *config) error {
	if c.has("WithSampling") && !c.has("WithBatch") {
		return errors.New("WithSampling needs WithBatch, to know which inputs have rows")
	}
	return nil
}

func (s *sampler) sizes(rows int) (gradient, hessian int) {
	size := func(given, fraction, floor float64) int {
		start := given * float64(rows)
		if given == 0 {
			start = max(fraction*float64(rows), floor)
		}
		return int(min(float64(rows), math.Ceil(start*s.growth)))
	}
	return size(s.config.gradientRows, gradientFraction, gradientFloor), size(s.config.hessianRows, hessianFraction, hessianFloor)
}

// grow multiplies both samples' sizes.
func (s *sampler) grow(factor float64) { s.growth = min(s.growth*factor, 1e30) }

func (s *sampler) visit(v state.Visitor) {
	v.Float("growth", &s.growth)
	v.Require(s.growth >= 1, "growth")
	v.Int("poor", &s.poor)
}

// observe takes in a step's ratio. A gradient that is mostly noise keeps that low however
// short the step, yet above the level of a failure, so such steps must grow the samples too.
func (s *sampler) observe(ratio float64) {
	rows := s.p.work(s.p.batch)
	if gradient, _ := s.sizes(rows); ratio >= 0.5 || gradient == rows {
		s.poor = 0
		return
	}
	s.poor++
	if s.poor%patience == 0 {
		s.grow(2)
	}
}

// linearize sets g and prepares products, each on its own sample, and returns
// the cost on the whole batch. The smaller sample is part of the larger.
func (s *sampler) linearize(g, x kernels.Vec) (float64, error) {
	p := s.p
	rows := p.work(p.batch)
	gradient, hessian := s.sizes(rows)
	s.whole = min(gradient, hessian) == rows
	if s.whole {
		return p.linearize(g, x, p.batch)
	}
	s.shuffle(rows)
	sample := func(n int) []int {
		if n == rows {
			return p.batch
		}
		return s.order[:n]
	}

	var f float64
	var err error
	if gradient == hessian {
		f, err = p.linearize(g, x, sample(gradient))
	} else {
		f, err = p.gradient(g, x, sample(gradient))
		if err == nil {
			_, err = p.linearize(kernels.Vec{}, x, sample(hessian))
		}
	}
	if err == nil && gradient < rows {
		return p.current(x)
	}
	return f, err
}

// shuffle sets order to the batch's rows in a new random order.
func (s *sampler) shuffle(rows int) {
	s.order = append(s.order[:0], s.p.batch...)
	for i := len(s.order); i < rows; i++ {
		s.order = append(s.order, i)
	}
	stream := s.p.draw()
	rand.New(rand.NewPCG(stream.Seed, stream.Step)).Shuffle(rows, func(i, j int) {
		s.order[i], s.order[j] = s.order[j], s.order[i]
	})
}
