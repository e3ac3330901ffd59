package precondition

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

const (
	// Refreshes are refreshPart of the run so far apart, and at most refreshEvery steps. The
	// gradients of the last few steps before each are observed.
	refreshPart  = 0.3
	refreshEvery = 32
	observed     = 6
	// survival is the least weight of the old factor in a refresh.
	survival = 0.2
	// damping is added to the eigenvalues, as a part of their mean, and so is earlyDamping over the predictions so far. Whitening fully
	// on the evidence of a few takes the step out of the directions in which a pretrained model has something to learn.
	damping      = 0.01
	earlyDamping = 2 * leastPredictions
	// dependent is the part of a column's square under which what is left of it is only float32's rounding error.
	dependent = 1e-5
)

// due reports whether the eigenvectors are refreshed by a given step.
func (p *Preconditioner) due(step int) bool {
	return float64(step-p.refreshed) >= min(refreshPart*float64(p.refreshed), refreshEvery)
}

// resetSides gives every side a random basis, and the identity for its inverse root.
func (p *Preconditioner) resetSides() {
	d := p.space.Device
	d.Fill(p.bases, 0)
	d.Fill(p.images, 0)
	for s := range p.allSides {
		clear(s.eigenvalues)
		p.complete(s)
	}
}

// refresh takes a step of orthogonal iteration for each side that has observed anything. keep is the weight of the
// old factors. The sides go through each stage together, so a GPU is waited for once a stage.
func (p *Preconditioner) refresh(keep float64) {
	d := p.space.Device
	all := slices.Collect(p.allSides)
	var sides []*side
	for i, trace := range capability.Norms(d, len(all), func(i int) kernels.Vec { return all[i].trace }) {
		if s := all[i]; trace > 1e-30 && numeric.Finite(trace) {
			sides = append(sides, s)
			d.Gemm(s.image, keep, s.matrix(s.basis), s.diagonal(d, s.eigenvalues), (1-keep)/trace)
			s.eigenvalues = slices.Repeat([]float64{1}, s.rank)
		}
	}
	// One pass of Cholesky QR leaves an error in float32, which a second removes.
	orthonormalize(d, sides, func(s *side) (dst, src kernels.Vec) { return s.scaled, s.image })
	orthonormalize(d, sides, func(s *side) (dst, src kernels.Vec) { return s.basis, s.scaled })
	for _, s := range sides {
		p.complete(s)
	}
	d.Fill(p.images, 0)
}

func (s *side) matrix(v kernels.Vec) kernels.Matrix { return v.Matrix(s.length, s.rank) }

// upload gives the device a square matrix, which lasts until the next.
func (s *side) upload(d kernels.Device, square []float64) kernels.Matrix {
	d.Copy(s.square, kernels.Host(square))
	return s.square.Matrix(s.rank, s.rank)
}

func (s *side) diagonal(d kernels.Device, values []float64) kernels.Matrix {
	square := make([]float64, s.rank*s.rank)
	for j, v := range values {
		square[j*s.rank+j] = v
	}
	return s.upload(d, square)
}

// orthonormalize sets each side's dst to the Q of its src, and multiplies its eigenvalues by the diagonal of R.
func orthonormalize(d kernels.Device, sides []*side, operands func(*side) (dst, src kernels.Vec)) {
	squares := make([]kernels.Vec, len(sides))
	for i, s := range sides {
		_, src := operands(s)
		d.Gemm(s.square, 1, s.matrix(src).T(), s.matrix(src), 0)
		squares[i] = s.square
	}
	for i, gram := range capability.Fetch(d, squares) {
		s := sides[i]
		dst, src := operands(s)
		d.Gemm(dst, 1, s.matrix(src), s.upload(d, gramSchmidt(gram, s.eigenvalues)).T(), 0)
	}
}

// gramSchmidt returns, in its rows, the sums of some columns that are orthonormal, given their Gram matrix. It
// multiplies each of lengths by that of a column's own part. A column that has none gets zeros.
func gramSchmidt(gram, lengths []float64) []float64 {
	n := len(lengths)
	sums := make([]float64, n*n)
	for j := range n {
		sum, products := sums[j*n:][:j+1], gram[j*n:][:j+1]
		own := products[j]
		sum[j] = 1
		for k := range j {
			earlier := sums[k*n:][:k+1]
			along := floats.Dot(earlier, products[:k+1])
			floats.AddScaled(sum[:k+1], -along, earlier)
			own -= along * along
		}
		if own > max(dependent*products[j], 1e-30) {
			floats.Scale(1/math.Sqrt(own), sum)
			lengths[j] *= math.Sqrt(own)
		} else {
			clear(sum)
			lengths[j] = 0
		}
	}
	return sums
}

// complete sets the inverse root from the basis. Each eigenvector is a sum of gradients, so it is exactly 0 in a
// row that has had none. A column that no gradient has filled gets random numbers, which serve only to look for more.
func (p *Preconditioner) complete(s *side) {
	d := p.space.Device
	if slices.Contains(s.eigenvalues, 0) {
		empty := make([]float64, s.rank)
		for j, value := range s.eigenvalues {
			if value == 0 {
				empty[j] = 1 / math.Sqrt(float64(s.length))
			}
		}
		d.Gaussian(s.scaled, s.rank, kernels.Stream{}, 0, 0)
		d.Gemm(s.basis, 1, s.matrix(s.scaled), s.diagonal(d, empty), 1)
	}
	d.Gemm(s.scaled, 1, s.matrix(s.basis), s.diagonal(d, s.weigh(p.dampingOf(s), p.roots)), 0)
}

// dampingOf counts a large batch as a small one where the inputs are data, since their weak directions serve mostly to memorise rows.
func (p *Preconditioner) dampingOf(s *side) float64 {
	predictions := p.predictions()
	if s.data {
		predictions = min(predictions, smallBatch)
	}
	return damping + earlyDamping/(predictions*float64(max(1, p.steps)))
}

// weigh returns what each eigenvector adds to the identity in the factor's inverse root, or in a root of that.
// The other directions are left as they are, so a refresh does not upset the running squares.
func (s *side) weigh(damping float64, roots int) []float64 {
	weights, rest := make([]float64, s.rank), floats.Min(s.eigenvalues)
	if s.length > s.rank {
		rest = min(rest, max(0, 1-floats.Sum(s.eigenvalues))/float64(s.length-s.rank))
	}
	shift := damping / float64(s.length)
	for j, value := range s.eigenvalues {
		weights[j] = math.Pow((rest+shift)/(value+shift), 0.5/float64(roots)) - 1
	}
	return weights
}
