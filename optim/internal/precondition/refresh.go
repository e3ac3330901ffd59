package precondition

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

const (
	// Refreshes are refreshPart of the run so far apart, and at most refreshEvery steps. The
	// gradients of the last few steps before each are observed.
	refreshPart  = 0.3
	refreshEvery = 16
	observed     = 6
	// survival is the weight of the old factor in a refresh.
	survival = 0.2
	// damping is added to the eigenvalues, as a part of their mean. Whitening more fully than this takes
	// the step out of the few directions in which a pretrained model has something to learn.
	damping = 0.5
	// dependent is the part of a column's length under which what is left of it is only float32's rounding error.
	dependent = 1e-5
)

// due reports whether the eigenvectors are refreshed by a given step.
func (p *Preconditioner) due(step int) bool {
	return float64(step-p.refreshed) >= min(refreshPart*float64(p.refreshed), refreshEvery)
}

// hostCopy is where a refresh works, in float64.
type hostCopy struct{ bases, images, columns []float64 }

// resetSides gives every side a random basis, and the identity for its inverse root.
func (p *Preconditioner) resetSides() {
	clear(p.host.images)
	clear(p.host.bases)
	p.eachOnHost(func(s *side, basis, scaled, image []float64, _ float64) {
		s.renew(basis, scaled, image, p.host.columns, 0, p.roots)
	})
}

// refresh takes a step of orthogonal iteration for each side that has observed anything. keep is the weight of
// the old factors.
func (p *Preconditioner) refresh(keep float64) {
	if len(p.layers) == 0 {
		return
	}
	p.space.Device.Copy(kernels.Host(p.host.images), p.images)
	p.space.Device.Copy(kernels.Host(p.host.bases), p.bases)
	p.eachOnHost(func(s *side, basis, scaled, image []float64, trace float64) {
		if trace > 1e-300 && numeric.Finite(trace+floats.Sum(image)) {
			floats.Scale((1-keep)/trace, image)
			s.renew(basis, scaled, image, p.host.columns, keep, p.roots)
		}
	})
}

// eachOnHost lets renew change each side's basis. It then gives those to the device, and clears the images there.
func (p *Preconditioner) eachOnHost(renew func(s *side, basis, scaled, image []float64, trace float64)) {
	bases, images := p.host.bases, p.host.images
	for s := range p.allSides {
		n := s.length * s.rank
		renew(s, bases[:n], bases[n:2*n], images[:n], images[n])
		bases, images = bases[2*n:], images[n+1:]
	}
	p.space.Device.Copy(p.bases, kernels.Host(p.host.bases))
	p.space.Device.Fill(p.images, 0)
}

// renew adds the old factor's share to an image, and makes the basis from that by Gram-Schmidt. Each eigenvector
// is then a sum of gradients, so it is exactly 0 in a row that has had none. A column that no gradient fills
// gets random numbers, which serve only to look for more.
func (s *side) renew(basis, scaled, image, columns []float64, keep float64, roots int) {
	column := func(j int) []float64 { return columns[j*s.length:][:s.length] }
	for j := range s.rank {
		c, old := column(j), keep*s.eigenvalues[j]
		for i := range c {
			c[i] = image[i*s.rank+j] + old*basis[i*s.rank+j]
		}
		before := math.Sqrt(floats.Dot(c, c))
		for k := range j {
			if s.eigenvalues[k] > 0 {
				floats.AddScaled(c, -floats.Dot(c, column(k)), column(k))
			}
		}
		if s.eigenvalues[j] = math.Sqrt(floats.Dot(c, c)); !(s.eigenvalues[j] > max(dependent*before, 1e-30)) {
			random := rand.New(rand.NewPCG(uint64(j), 0))
			for i := range c {
				c[i] = random.Float64() - 0.5
			}
			s.eigenvalues[j] = 0
		}
		floats.Scale(1/math.Sqrt(floats.Dot(c, c)), c)
	}
	for j, weight := range s.weigh(roots) {
		for i, u := range column(j) {
			basis[i*s.rank+j], scaled[i*s.rank+j] = u, u*weight
		}
	}
}

// weigh returns what each eigenvector adds to the identity in the factor's inverse root, or in a root of that.
// The other directions are left as they are, so a refresh does not upset the running squares.
func (s *side) weigh(roots int) []float64 {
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
