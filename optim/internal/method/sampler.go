package method

import (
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

// Patience is how many steps in a row may fail, or be poor, before the samples double.
const Patience = 2

// Sampler draws the rows for the gradient and the Hessian.
type Sampler struct {
	p        *Problem
	settings *Settings
	growth   float64 // of both samples, since the start
	order    []int
	Whole    bool // the last samples were the whole batch
	poor     int  // steps in a row whose sampled gradient promised too much
}

// NewSampler starts with the samples that the settings ask for.
func NewSampler(p *Problem, c *Settings) Sampler { return Sampler{p: p, settings: c, growth: 1} }

// Sizes returns how many of a batch's rows each sample has.
func (s *Sampler) Sizes(rows int) (gradient, hessian int) {
	size := func(given, fraction, floor float64) int {
		start := given * float64(rows)
		if given == 0 {
			start = max(fraction*float64(rows), floor)
		}
		return int(min(float64(rows), math.Ceil(start*s.growth)))
	}
	return size(s.settings.GradientRows, gradientFraction, gradientFloor), size(s.settings.HessianRows, hessianFraction, hessianFloor)
}

// Grow multiplies both samples' sizes.
func (s *Sampler) Grow(factor float64) { s.growth = min(s.growth*factor, 1e30) }

func (s *Sampler) Visit(v state.Visitor) {
	v.Float("growth", &s.growth)
	v.Require(s.growth >= 1, "growth")
	v.Int("poor", &s.poor)
}

// Observe takes in a step's ratio. A gradient that is mostly noise keeps that low however
// short the step, yet above the level of a failure, so such steps must grow the samples too.
func (s *Sampler) Observe(ratio float64) {
	rows := s.p.Work(s.p.Batch)
	if gradient, _ := s.Sizes(rows); ratio >= 0.5 || gradient == rows {
		s.poor = 0
		return
	}
	s.poor++
	if s.poor%Patience == 0 {
		s.Grow(2)
	}
}

// Linearize sets g and prepares products, each on its own sample, and returns
// the cost on the whole batch. The smaller sample is part of the larger.
func (s *Sampler) Linearize(g, x kernels.Vec) (float64, error) {
	p := s.p
	rows := p.Work(p.Batch)
	gradient, hessian := s.Sizes(rows)
	s.Whole = min(gradient, hessian) == rows
	if s.Whole {
		return p.Linearize(g, x, p.Batch)
	}
	order := s.Shuffle(rows)
	sample := func(n int) []int {
		if n == rows {
			return p.Batch
		}
		return order[:n]
	}

	var f float64
	var err error
	if gradient == hessian {
		f, err = p.Linearize(g, x, sample(gradient))
	} else {
		f, err = p.Gradient(g, x, sample(gradient))
		if err == nil {
			_, err = p.Linearize(kernels.Vec{}, x, sample(hessian))
		}
	}
	if err == nil && gradient < rows {
		return p.Current(x)
	}
	return f, err
}

// Shuffle returns the batch's rows in a new random order, which is valid until the next call.
func (s *Sampler) Shuffle(rows int) []int {
	s.order = append(s.order[:0], s.p.Batch...)
	for i := len(s.order); i < rows; i++ {
		s.order = append(s.order, i)
	}
	stream := s.p.Draw()
	rand.New(rand.NewPCG(stream.Seed, stream.Step)).Shuffle(rows, func(i, j int) {
		s.order[i], s.order[j] = s.order[j], s.order[i]
	})
	return s.order
}
