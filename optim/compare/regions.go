package compare

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// ellipsoid is the region ‖u‖ ≤ 1.
type ellipsoid struct{}

func (ellipsoid) open(int) float64       { return 1 }
func (ellipsoid) accuracy(n int) float64 { return 1 / float64(8*n) }

// cut keeps the least ellipsoid that holds the part with normal·u ≤ slack.
func (ellipsoid) cut(iterate []float64, axes *mat.Dense, normal []float64, slack float64) {
	n, radial := float64(len(normal)), along(axes, normal)
	floats.AddScaled(iterate, -(1-n*slack)/(n+1), radial)
	ahead, across := n*(1+slack)/(n+1), 0.0
	if n > 1 {
		across = n * math.Sqrt((1-slack*slack)/(n*n-1))
	}
	for i, c := range normal {
		floats.Scale(across, axes.RawRowView(i))
		floats.AddScaled(axes.RawRowView(i), (ahead-across)*c, radial)
	}
}

const (
	// A polytope has at most facesEach faces for each variable.
	facesEach = 4
	// A new face is the distance margin from the centre, in u.
	margin = 0.15
	// Newton's method seeks the centre until its step is under centred, or for mostCentring steps.
	centred, mostCentring = 0.01, 30
)

// polytope is the region A·u ≤ 1. Its analytic centre, where the product of the distances from its faces is greatest, is
// at u = 0, and AᵀA is the identity. With m faces it then holds the unit ball, and lies within the ball of radius m.
type polytope struct {
	faces []float64 // the rows of A
}

// open makes a cube.
func (p *polytope) open(n int) float64 {
	p.faces = make([]float64, 2*n*n)
	for i := range n {
		p.faces[2*i*n+i], p.faces[(2*i+1)*n+i] = 1/math.Sqrt2, -1/math.Sqrt2
	}
	return 1 / math.Sqrt2
}

// accuracy keeps the error of a normal from tilting its face by more than the margin, anywhere in the polytope.
func (*polytope) accuracy(n int) float64 { return margin / float64(facesEach*n) }

// cut first makes room by dropping the farthest face, which can only enlarge the region.
func (p *polytope) cut(iterate []float64, axes *mat.Dense, normal []float64, _ float64) {
	n := len(normal)
	if len(p.faces) >= facesEach*n*n {
		var nearness []float64
		for face := range slices.Chunk(p.faces, n) {
			nearness = append(nearness, floats.Norm(face, 2))
		}
		farthest := floats.MinIdx(nearness)
		p.faces = slices.Delete(p.faces, farthest*n, (farthest+1)*n)
	}
	p.faces = append(p.faces, floats.ScaleTo(make([]float64, n), 1/margin, normal)...)
	a := mat.NewDense(len(p.faces)/n, n, p.faces)
	for try := 0; makeRound(a, axes) && try < mostCentring; try++ {
		step := make([]float64, n)
		for face := range slices.Chunk(p.faces, n) {
			floats.Sub(step, face)
		}
		if floats.Norm(step, 2) < centred {
			return
		}
		floats.Scale(p.bestPart(step), step)
		floats.Add(iterate, along(axes, step))
		for face := range slices.Chunk(p.faces, n) {
			floats.Scale(1/(1-floats.Dot(face, step)), face)
		}
	}
}

// bestPart returns the multiple of a step, up to 16, at which the product of the distances is greatest.
func (p *polytope) bestPart(step []float64) float64 {
	var speeds []float64
	for face := range slices.Chunk(p.faces, len(step)) {
		speeds = append(speeds, floats.Dot(face, step))
	}
	low, high := 0.0, 1/max(1.0/16, floats.Max(speeds))
	for range 20 {
		t, slope := (low+high)/2, 0.0
		for _, s := range speeds {
			slope -= s / (1 - t*s)
		}
		if slope > 0 {
			low = t
		} else {
			high = t
		}
	}
	return low
}

// makeRound changes the variables so that AᵀA is the identity, and reports whether it could.
func makeRound(a, axes *mat.Dense) bool {
	var gram mat.SymDense
	var factor mat.Cholesky
	gram.SymOuterK(1, a.T())
	if !factor.Factorize(&gram) {
		return false
	}
	var upper mat.TriDense
	factor.UTo(&upper)
	blas64.Trsm(blas.Right, blas.NoTrans, 1, upper.RawTriangular(), a.RawMatrix())
	blas64.Trsm(blas.Left, blas.Trans, 1, upper.RawTriangular(), axes.RawMatrix())
	return true
}
