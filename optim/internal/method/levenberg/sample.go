package levenberg

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

const (
	firstSample, sampleGrowth = 1024, 1.5
	// A sample's step serves if it gains the part fairSample of what the sample promises, in the model
	// of all the residuals. Below the part goodSample, the sample grows.
	fairSample, goodSample = 0.7, 0.9
)

// sample is for more residuals than a matrix has room for. It takes the step that a sample of them
// gives, as long as the others agree with it. Where they do not, as near a fit to noisy data, the
// sample is the preconditioner for conjugate gradients on them all.
//
// Thousands of residuals cost only what a few products do, since J has factors. The sample's rank is
// therefore far beyond that of a Gaussian sketch.
type sample struct {
	rows
	gradients *iterative
	memory    int64

	size   int  // of the next sample; 0 before the first
	serves bool // the present step is the sample's own
	z      buffer
}

func (s *sample) visit(v state.Visitor) { v.Int("size", &s.size) }

func (s *sample) form(kernels.Vec) (float64, error) {
	// Its two matrices get half of the budget.
	most := min(int(math.Sqrt(float64(s.memory)/32)), s.jacobian.Len())
	s.size = min(max(s.size, firstSample), most)
	if err := s.setSide(s.model, most); err != nil { // growing later would leave garbage
		return 0, err
	}
	stream := s.p.Draw()
	listed, shares := spread(s.jacobian.Runs(), s.size, rand.New(rand.NewPCG(stream.Seed, stream.Step)))
	if err := s.resize(len(listed), &s.z); err != nil {
		return 0, err
	}
	return s.formOn(listed, shares)
}

// spread draws about size residuals, and returns the share of its run that was drawn with each. The
// runs get equal numbers as far as they can, so that a short one, such as a boundary, is kept whole.
// Within a run, one residual comes from each of as many equal stretches.
func spread(runs []int, size int, rng *rand.Rand) (listed []int, shares []float64) {
	most, left := 1, size
	for i, length := range slices.Sorted(slices.Values(runs)) {
		most = max(1, left/(len(runs)-i))
		if length > most {
			break
		}
		left -= length
	}
	first := 0
	for _, length := range runs {
		count := min(length, most, size-len(listed))
		for i := range count {
			from, to := i*length/count, (i+1)*length/count
			listed, shares = append(listed, first+from+rng.IntN(to-from)), append(shares, float64(count)/float64(length))
		}
		first += length
	}
	return listed, shares
}

func (s *sample) first(result kernels.Vec) error {
	if err := s.rows.first(result); err != nil {
		return err
	}
	d, step := s.Device, result.Slice(0, s.N)
	if err := s.jacobian.Times(s.image.Vec, step); err != nil {
		return err
	}
	// Along the step, the damped model is t·slope + t²·curvature/2.
	s.gradients.damp(s.lambda)
	d.Fill(s.work, 0)
	s.addProduct(s.work, s.gradients.shift, step)
	shifted := d.Dot(s.work, step)
	slope, curvature := d.Dot(s.g, step), d.Dot(s.image.Vec, s.image.Vec)+shifted
	s.gather(s.z.Vec, s.image.Vec)
	promise := (s.weighedSquares(s.z.Vec) + shifted) / 2

	quality := (-slope - curvature/2) / promise
	if !(quality >= goodSample) {
		s.size = int(sampleGrowth * float64(len(s.listed)))
	}
	s.serves = quality >= fairSample
	if s.serves {
		return nil
	}
	return s.gradients.first(step, s)
}

// weighedSquares returns the sum of squares that a vector over the sample stands for.
func (s *sample) weighedSquares(v kernels.Vec) float64 {
	f := numeric.NewFormula(s.WithLen(v.Len()))
	f.Store(s.shifts.Vec, f.Apply(kernels.Div, f.Load(v), f.Load(s.shares.Vec)))
	f.Run()
	return s.Device.Dot(s.shifts.Vec, v)
}

func (s *sample) correct(correction, step, residuals kernels.Vec) error {
	if s.serves {
		return s.rows.correct(correction, step, residuals)
	}
	s.Device.Fill(correction, 0)
	return s.gradients.correct(correction.Slice(0, s.N), step.Slice(0, s.N), residuals, s)
}

// precondition multiplies by λ times the inverse of the sample's damped matrix, by Woodbury's identity.
func (s *sample) precondition(dst, v kernels.Vec) error {
	s.weigh(dst, 1, v)
	if err := s.jacobian.Times(s.image.Vec, dst); err != nil {
		return err
	}
	s.gather(s.z.Vec, s.image.Vec)
	return s.finish(dst, s.z.Vec, -1, v)
}
