package optim_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/optim"
)

// The scale and the bias of its BatchNorm are one node.
const normalizedLines = "a = matmul x w1; b = batchnorm a wb wb; h = tanh b; out = matmul h w2; r = sub out y; s = square r; cost = mean s"

// normalized is a network on the given rows of a table of 600.
func normalized(rows []int) *graphtest.Graph {
	rng := rand.New(rand.NewPCG(1, 2))
	table, x, y := graphtest.Normal(rng, "", 600, 3), zeros("x", len(rows), 2), zeros("y", len(rows))
	for i, row := range rows {
		x.Values[2*i], x.Values[2*i+1], y.Values[i] = table.Values[3*row], 5+table.Values[3*row+1], table.Values[3*row+2]
	}
	return graphtest.Parse(normalizedLines, x, y, graphtest.Normal(rng, "w1", 2, 2), graphtest.Normal(rng, "wb", 1, 2), graphtest.Normal(rng, "w2", 2)).Build(f64)
}

func span(from, to int) (rows []int) {
	for row := from; row < to; row++ {
		rows = append(rows, row)
	}
	return rows
}

func running(g *graphtest.Graph) []float64 {
	mean, variance := g.BatchNorm.Stats()
	return graphtest.Floats(mean, variance)
}

func TestAStepsRowsAreItsBatchNormsBatch(t *testing.T) {
	eachMethod(t, "", func(t *testing.T, name string) {
		rows := rand.New(rand.NewPCG(3, 3)).Perm(600)[:size(t, name, 300, 20)] // more than tr would sample
		whole, alone := normalized(span(0, 600)), normalized(rows)
		s := solver(t, name, whole, batch(whole))
		s.SetRows(rows)
		steps(t, s, whole.Params, 1)
		steps(t, solver(t, name, alone), alone.Params, 1)
		expect(t, "weights", graphtest.Weights(whole.Params...), graphtest.Weights(alone.Params...), 1e-7)
		expect(t, "running statistics", running(whole), running(alone), 1e-12)
	})
}

// On a fixed batch, methods reuse their costs and reject some steps.
func TestRunningStatisticsAreThoseOfEachStepsStart(t *testing.T) {
	eachMethod(t, "", func(t *testing.T, name string) {
		g, twin := normalized(span(0, size(t, name, 30, 10))), normalized(span(0, size(t, name, 30, 10)))
		p, err := hvp.Compile(twin.Cost, twin.Params)
		check(t, err)
		check(t, p.Load(kernels.Host(make([]float64, p.Space().N))))
		s := solver(t, name, g)
		for range size(t, name, 12, 3) {
			update, err := p.Statistics(kernels.Host(graphtest.Weights(g.Params...)))
			check(t, err)
			update()
			steps(t, s, g.Params, 1)
			expect(t, "running statistics", running(g), running(twin), 1e-10)
		}
	})
}

// The cost does not depend on the mean that a BatchNorm takes out, so guided's private point wanders there.
func TestRunningStatisticsSuitGuidedsAverage(t *testing.T) {
	onCPUOnly(t)
	g, rng, squares := normalized(span(0, 600)), rand.New(rand.NewPCG(5, 5)), 0.0
	s := solver(t, "guided", g, batch(g))
	p, err := hvp.Compile(g.Cost, g.Params)
	check(t, err)
	check(t, p.Load(kernels.Host(make([]float64, p.Space().N))))
	for step := range 600 {
		s.SetRows(rng.Perm(600)[:16])
		steps(t, s, g.Params, 1)
		if step >= 400 && step%10 == 0 {
			_, err := p.Value(kernels.Host(graphtest.Weights(g.Params...)), nil)
			check(t, err)
			for c := range 2 {
				squares += math.Pow(running(g)[c]-p.Moments()[c], 2) / p.Moments()[2+c] / 40
			}
		}
	}
	if miss := math.Sqrt(squares); !(miss <= 0.1) {
		t.Errorf("the running means are %.2g deviations from those of the weights in the nodes", miss)
	}
}

// forwardCounter counts the passes that have a tanh.
type forwardCounter struct {
	kernels.Device
	passes *int
}

func (d forwardCounter) Map(pass *kernels.Pass, in, out []kernels.Vec) {
	if slices.ContainsFunc(pass.Code, func(i kernels.Instr) bool { return i.Op == kernels.Tanh }) {
		*d.passes++
	}
	d.Device.Map(pass, in, out)
}

func TestStatisticsCostNoForwardPass(t *testing.T) {
	onCPUOnly(t)
	for _, name := range []string{"adam", "sgd", "guided", "tr", "arc", "rshtr"} {
		g, passes, needed := normalized(span(0, 600)), 0, 0
		s := solver(t, name, g, batch(g), optim.WithDevice(forwardCounter{Device: cpu.New(1), passes: &passes}))
		for step := range 14 {
			s.SetRows(span(40*step, 40*step+40))
			needed += 1 + steps(t, s, g.Params, 1)[0].Values
		}
		if passes < 14 || passes > needed+2 {
			t.Errorf("%s made %d forward passes, where its steps had %d", name, passes, needed)
		}
	}
}

// The step's rows leave the second rank with one, and the third with none.
func TestRanksNormaliseTheirOwnRowsAndAverageTheStatistics(t *testing.T) {
	for _, name := range []string{"adam", "guided", "tr"} {
		parts := [][]int{span(0, 9), {15}, nil, span(30, 36)}
		graphs := together(t, normalized(span(0, 40)), normalizedLines, []int{0, 10, 20, 30, 40}, func(r *fakeRank, g *graphtest.Graph) {
			s := solver(t, name, g, batch(g), optim.WithRanks(r))
			s.SetRows(slices.Concat(parts...))
			steps(t, s, g.Params, 1)
		})
		w, want := graphtest.Weights(normalized(span(0, 40)).Nodes["w1"]), []float64{0, 0, 0.75, 0.75}
		for _, rows := range slices.DeleteFunc(parts, func(rows []int) bool { return rows == nil }) {
			x := graphtest.Weights(normalized(append(rows, 0)).Nodes["x"])
			for c := range 2 {
				column := make([]float64, len(rows))
				for i := range column {
					column[i] = x[2*i]*w[c] + x[2*i+1]*w[2+c]
				}
				want[c] += 0.25 * float64(len(rows)) / 16 * stat.Mean(column, nil)
				if len(rows) > 1 {
					want[2+c] += 0.25 * float64(len(rows)) / 16 * stat.Variance(column, nil)
				}
			}
		}
		for _, g := range graphs {
			expect(t, name+"'s running statistics", running(g), want, 1e-12)
		}
	}
}

func TestBatchNormRefusesChunksAndALoneRow(t *testing.T) {
	g := normalized(span(0, 10))
	_, err := optim.New("adam", g.Cost, batch(g), optim.WithChunk(4))
	expectError(t, err, "BatchNorm", "leave out WithChunk")
	s := solver(t, "adam", g, batch(g))
	s.SetRows([]int{3})
	expectError(t, s.Step(G.NodesToValueGrads(g.Params)), "only one value for each channel")
}

// gorgonia resets the running statistics when an op returns to training mode.
func TestAValidationLeavesGuidedsStatisticsAlone(t *testing.T) {
	onCPUOnly(t)
	var results [][]float64
	for _, pause := range []string{"none", "validate", "validate and resume"} {
		g, rng := normalized(span(0, 600)), rand.New(rand.NewPCG(5, 5))
		s := solver(t, "guided", g, batch(g))
		for step := range 230 {
			if step == 200 && pause != "none" {
				check(t, errors.Join(g.BatchNorm.SetTraining(false), g.BatchNorm.SetTraining(true)))
			}
			if step == 200 && pause == "validate and resume" {
				path := scratch(t)
				check(t, s.Save(path, g.Params, nil))
				g = normalized(span(0, 600))
				s = solver(t, "guided", g, batch(g))
				check(t, s.Load(path, g.Params))
			}
			s.SetRows(rng.Perm(600)[:16])
			steps(t, s, g.Params, 1)
		}
		results = append(results, running(g))
		expect(t, pause, running(g), results[0], 0)
	}
}
