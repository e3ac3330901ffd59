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
	poor     int // steps in a row whose sampled gradient promised too much

	// The last samples have these sizes, and their order is from this random stream.
	gradient, hessian int
	drawn             uint64
}

// NewSampler starts with the samples that the settings ask for.
func NewSampler(p *Problem, c *Settings) Sampler { return Sampler{p: p, settings: c, growth: 1} }

// Sizes returns how many of a batch's rows each sample has.
func (s *Sampler) Sizes(rows int) (gradient, hessian int) {
	size := func(given, fraction, floor float64) int {
		start := given * float64(rows)
		switch {
		case given == 0 && s.p.Normalizes():
			return rows
		case given == 0:
			start = max(fraction*float64(rows), floor)
		case s.p.Normalizes():
			start = max(start, 2)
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
	if !v.Predates(3) {
		v.Int("gradient", &s.gradient)
		v.Int("hessian", &s.hessian)
		v.Bits("drawn", &s.drawn)
	}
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

// Linearize draws new samples. It sets g and prepares products, each on its own sample, and returns
// the cost on the whole batch. The smaller sample is part of the larger.
func (s *Sampler) Linearize(g, x kernels.Vec) (float64, error) {
	rows := s.p.Work(s.p.Batch)
	s.gradient, s.hessian = s.Sizes(rows)
	if min(s.gradient, s.hessian) < rows {
		s.drawn = s.p.Draw().Step
	}
	f, err := s.Again(g, x)
	if err == nil && s.gradient < rows {
		return s.p.Current(x)
	}
	return f, err
}

// Again is Linearize on the last samples, and returns the cost on the gradient's.
func (s *Sampler) Again(g, x kernels.Vec) (float64, error) {
	gradient, hessian := s.samples()
	if s.gradient == s.hessian {
		return s.p.Linearize(g, x, hessian)
	}
	f, err := s.p.Gradient(g, x, gradient)
	if err == nil {
		_, err = s.p.Linearize(kernels.Vec{}, x, hessian)
	}
	return f, err
}

// Relinearize prepares products again, on the last sample. It may overwrite work.
func (s *Sampler) Relinearize(work, x kernels.Vec) error {
	_, hessian := s.samples()
	if !s.Whole() {
		work = kernels.Vec{}
	}
	_, err := s.p.Linearize(work, x, hessian)
	return err
}

// Whole reports whether the last samples were the whole batch.
func (s *Sampler) Whole() bool { return min(s.gradient, s.hessian) == s.p.Work(s.p.Batch) }

// Outgrown reports whether the next samples are to be larger than the last.
func (s *Sampler) Outgrown() bool {
	gradient, hessian := s.Sizes(s.p.Work(s.p.Batch))
	return gradient != s.gradient || hessian != s.hessian
}

// samples returns the rows that were last drawn.
func (s *Sampler) samples() (gradient, hessian []int) {
	if s.Whole() {
		return s.p.Batch, s.p.Batch
	}
	order := s.shuffle(s.p.Work(s.p.Batch), s.drawn)
	first := func(n int) []int {
		if n >= len(order) {
			return s.p.Batch
		}
		return order[:n]
	}
	return first(s.gradient), first(s.hessian)
}

// Shuffle returns the batch's rows in a new random order, which is valid until the next call.
func (s *Sampler) Shuffle(rows int) []int { return s.shuffle(rows, s.p.Draw().Step) }

func (s *Sampler) shuffle(rows int, stream uint64) []int {
	s.order = append(s.order[:0], s.p.Batch...)
	for i := len(s.order); i < rows; i++ {
		s.order = append(s.order, i)
	}
	rand.New(rand.NewPCG(s.p.stream.Seed, stream)).Shuffle(rows, func(i, j int) {
		s.order[i], s.order[j] = s.order[j], s.order[i]
	})
	return s.order
}
