package optim_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// rareIndicators is sigmoid least squares on features that from all to a thousandth of the rows have.
func rareIndicators(rows, features int) *graphtest.Graph {
	rng := rand.New(rand.NewPCG(5, 6))
	x, y, truth := zeros("x", rows, features), zeros("y", rows), graphtest.Normal(rng, "", features).Values
	for i := range rows {
		logit := 0.0
		for j, weight := range truth {
			if rng.Float64() < math.Pow(1e-3, float64(j)/float64(features)) {
				x.Values[i*features+j], logit = 1, logit+weight/2
			}
		}
		if rng.Float64() < 1/(1+math.Exp(-logit)) {
			y.Values[i] = 1
		}
	}
	return graphtest.Parse("z = matmul x w; p = sigmoid z; r = sub p y; s = square r; cost = mean s", x, y, zeros("w", features)).Build(f64)
}

// A sample of the rows lacks most rare features. A norm from its Hessian would let their weights jump until the sigmoid is flat.
func TestSampledHessiansLeaveRareFeaturesAlone(t *testing.T) {
	onCPUOnly(t)
	for _, features := range []int{60, 120} {
		g := rareIndicators(8000, features)
		least := minimize(t, "lbfgs", graph(g), optim.WithMaxSteps(60)).Loss
		for _, name := range []string{"tr", "arc"} {
			g = rareIndicators(8000, features)
			if got := minimize(t, name, graph(g), batch(g), optim.WithMaxSteps(30)).Loss; !(got < 1.002*least) {
				t.Errorf("%s with %d features: the loss is %v, and L-BFGS has %v", name, features, got, least)
			}
		}
	}
}

func TestALinearModelResumesAcrossItsChangeOfNorm(t *testing.T) {
	onCPUOnly(t)
	for _, features := range []int{20, 110} {
		build := func() *graphtest.Graph { return rareIndicators(600, features) }
		resumeEachStep(t, "tr", build, 30, 0)
	}
}
