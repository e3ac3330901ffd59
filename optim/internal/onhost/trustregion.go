package onhost

import (
	"gonum.org/v1/gonum/blas/blas64"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/subspace"
)

// TrustRegion minimises gᵀs + ½sᵀHs within a Euclidean radius, hard case included.
func TrustRegion(g []float64, h blas64.Symmetric, radius float64) ([]float64, subspace.Solution, error) {
	n, step := len(g), make([]float64, len(g))
	l, err := subspace.NewLanczos(kernels.Space{Device: cpu.New(1), DType: kernels.Float64, N: n}, n)
	if err != nil {
		return nil, subspace.Solution{}, err
	}
	defer l.Close()
	vector := func(v kernels.Vec) blas64.Vector {
		return blas64.Vector{N: n, Inc: 1, Data: numeric.Elements[float64](v)}
	}
	product := subspace.OperatorFunc(func(dst, v kernels.Vec) error {
		blas64.Symv(1, h, vector(v), 0, vector(dst))
		return nil
	})
	s, err := l.Solve(kernels.Host(step), product, kernels.Host(g), subspace.TrustRegion{Radius: radius}, subspace.Settings{Tolerance: 1e-6, Probe: &kernels.Stream{}})
	return step, s, err
}
