package optim_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// fakeRank is a goroutine's place in a team. Rank 0 does the adding.
type fakeRank struct {
	rank     int
	up, down []chan []float64
	bytes    int
}

func (r *fakeRank) Rank() int { return r.rank }
func (r *fakeRank) Size() int { return len(r.up) }

func (r *fakeRank) Sum64(values []float64) error {
	r.bytes += 8 * len(values)
	receive := func(from chan []float64) []float64 {
		select {
		case theirs := <-from:
			return theirs
		case <-time.After(time.Minute):
			return nil
		}
	}
	if r.rank > 0 {
		r.up[r.rank] <- slices.Clone(values)
		if copy(values, receive(r.down[r.rank])) < len(values) {
			return errors.New("the ranks are out of step")
		}
		return nil
	}
	for _, from := range r.up[1:] {
		theirs := receive(from)
		if len(theirs) != len(values) {
			return errors.New("the ranks are out of step")
		}
		for i, v := range theirs {
			values[i] += v
		}
	}
	for _, to := range r.down[1:] {
		to <- slices.Clone(values)
	}
	return nil
}

func (r *fakeRank) Sum32(values []float32) error {
	wide := make([]float64, len(values))
	for i, v := range values {
		wide[i] = float64(v)
	}
	err := r.Sum64(wide)
	for i, v := range wide {
		values[i] = float32(v)
	}
	r.bytes -= 4 * len(values)
	return err
}

// together runs work on a rank for each share of the network's rows, between the cuts.
func together(t *testing.T, whole *graphtest.Graph, lines string, cuts []int, work func(r *fakeRank, g *graphtest.Graph)) (graphs []*graphtest.Graph) {
	onCPUOnly(t)
	var up, down []chan []float64
	for i := range cuts[1:] {
		var leaves []graphtest.Leaf
		for _, name := range []string{"x", "y", "w1", "wb", "w2"} {
			n := whole.Nodes[name]
			leaf := graphtest.Leaf{Name: name, Shape: n.Shape().Clone(), Values: graphtest.Weights(n)}
			if width := len(leaf.Values) / leaf.Shape[0]; name[0] != 'w' {
				leaf.Shape[0], leaf.Values = cuts[i+1]-cuts[i], leaf.Values[cuts[i]*width:cuts[i+1]*width]
			}
			leaves = append(leaves, leaf)
		}
		graphs = append(graphs, graphtest.Parse(lines, leaves...).Build(whole.Cost.Dtype()))
		up, down = append(up, make(chan []float64, 1)), append(down, make(chan []float64, 1))
	}
	var wg sync.WaitGroup
	for i, g := range graphs {
		wg.Go(func() { work(&fakeRank{rank: i, up: up, down: down}, g) })
	}
	wg.Wait()
	return graphs
}

const (
	meanLines = "a = matmul x w1; b = badd a wb 0; h = tanh b; out = matmul h w2; r = sub out y; s = square r; cost = mean s"
	// This has dropout, a sum over the rows, and a penalty.
	sumLines = "a = matmul x w1; b = badd a wb 0; t = tanh b; h = dropout t 0.2; out = matmul h w2; r = sub out y; s = square r; l = sum s; p = matmul w2 w2; cost = add l p"
)

func TestRanksAgreeWithOneProcess(t *testing.T) {
	eachMethod(t, "", func(t *testing.T, name string) {
		for _, lines := range []string{meanLines, sumLines} {
			rows := size(t, name, 1500, 40) // enough for tr to sample
			whole := network(rows, size(t, name, 20, 1), f64)
			train := func(g *graphtest.Graph, opts ...optim.Option) {
				if name == "sgd" {
					opts = append(opts, optim.WithLearningRate(1e-5)) // for the sum
				}
				s := solver(t, name, g, append(opts, batch(g))...)
				for _, list := range [][]int{nil, nil, {rows - 1, 0, 5, 20, 21}, {3, 4}, nil} {
					s.SetRows(list)
					if err := s.Step(G.NodesToValueGrads(g.Params)); err != nil {
						t.Error(err)
					}
				}
			}
			alone := together(t, whole, lines, []int{0, rows}, func(_ *fakeRank, g *graphtest.Graph) { train(g) })[0]
			shares := together(t, whole, lines, []int{0, 2, rows * 2 / 3, rows}, func(r *fakeRank, g *graphtest.Graph) {
				if r.rank == 1 {
					clear(g.Params[0].Value().Data().([]float64)) // it takes rank 0's
				}
				train(g, optim.WithRanks(r))
			})
			want := graphtest.Weights(shares[0].Params...)
			expect(t, "against one process", want, graphtest.Weights(alone.Params...), 1/float64(size(t, name, 1e8, 1e3)))
			expect(t, "between ranks", graphtest.Weights(slices.Concat(shares[1].Params, shares[2].Params)...), slices.Repeat(want, 2), 0)
		}
	})
}

func TestRanksAgreeOverALongRunOfMiniBatches(t *testing.T) {
	for _, name := range []string{"guided", "tr"} {
		whole := network(200, 24, f64)
		train := func(g *graphtest.Graph, opts ...optim.Option) {
			s, rng := solver(t, name, g, append(opts, batch(g))...), rand.New(rand.NewPCG(1, 2))
			for range 70 {
				s.SetRows(rng.Perm(200)[:16])
				if err := s.Step(G.NodesToValueGrads(g.Params)); err != nil {
					t.Error(err)
				}
			}
		}
		alone := together(t, whole, meanLines, []int{0, 200}, func(_ *fakeRank, g *graphtest.Graph) { train(g) })[0]
		shares := together(t, whole, meanLines, []int{0, 30, 200}, func(r *fakeRank, g *graphtest.Graph) { train(g, optim.WithRanks(r)) })
		want := graphtest.Weights(shares[0].Params...)
		expect(t, name+" against one process", want, graphtest.Weights(alone.Params...), 1e-6)
		expect(t, name+" between ranks", graphtest.Weights(shares[1].Params...), want, 0)
	}
}

func TestRanksConvergeTogether(t *testing.T) {
	for _, name := range []string{"rshtr", "tr", "guided"} {
		opts := []optim.Option{optim.WithTolerance(1e-4, 1e-2)}
		if name == "rshtr" {
			opts = append(opts, optim.WithDimension(4))
		}
		results := make([]optim.Result, 2)
		together(t, network(50, 1, f32), meanLines, []int{0, 17, 50}, func(r *fakeRank, g *graphtest.Graph) {
			results[r.rank], _ = optim.Minimize(t.Context(), name, graph(g), append(slices.Clip(opts), batch(g), optim.WithRanks(r))...)
		})
		if a, b := results[0], results[1]; a.Stop != optim.StopConverged || a.Steps != b.Steps || a.Loss != b.Loss {
			t.Errorf("%s: %+v", name, results)
		}
	}
}

func TestRSHTRsTrafficDoesNotDependOnTheModelsSize(t *testing.T) {
	traffic := func(name string, hidden int, opts ...optim.Option) (bytes []int) {
		together(t, network(40, hidden, f32), meanLines, []int{0, 13, 40}, func(r *fakeRank, g *graphtest.Graph) {
			s := solver(t, name, g, append(slices.Clip(opts), batch(g), optim.WithRanks(r))...)
			for step := range 4 {
				before := r.bytes
				if err := s.Step(G.NodesToValueGrads(g.Params)); err != nil {
					t.Error(err)
				} else if step > 0 && r.rank == 0 {
					bytes = append(bytes, r.bytes-before-16*s.Stats().Values) // the line search's length varies
				}
			}
		})
		return bytes
	}
	three := []optim.Option{optim.WithInnerIterations(3), optim.WithInnerTolerance(1e-9)}
	small, large := traffic("rshtr", 50, three...), traffic("rshtr", 5000, three...)
	if !slices.Equal(small, large) || len(small) != 3 || small[0] > 2000 {
		t.Errorf("300 parameters take %v bytes a step, and 30,000 take %v", small, large)
	}
	// A guided subspace needs the whole gradient, but still sums its products after the projection.
	if guided := traffic("rshtr", 5000, append(three, optim.WithGuidedSubspace())...); guided[0] < 4*30_000 || guided[0] > 4*30_000+2000 {
		t.Errorf("a guided subspace takes %v bytes", guided)
	}
	if full := traffic("sgd", 5000); full[0] < 4*30_000 {
		t.Errorf("a whole gradient takes only %v bytes", full)
	}
}

func TestOneRanksErrorReachesAll(t *testing.T) {
	for _, name := range []string{"rshtr", "tr", "guided", "ancgd", "cmp-ngd"} {
		together(t, network(30, 2, f64), meanLines, []int{0, 10, 20, 30}, func(r *fakeRank, g *graphtest.Graph) {
			s, x := solver(t, name, g, batch(g), optim.WithRanks(r)), g.Nodes["x"].Value().Data().([]float64)
			before := graphtest.Weights(g.Params...)
			if r.rank == 1 {
				x[0] = math.NaN()
			}
			err := s.Step(G.NodesToValueGrads(g.Params))
			expectError(t, err, "rank 1", `node "x"`)
			if !errors.Is(err, hvp.ErrNotFinite) {
				t.Errorf("%s: %v", name, err)
			}
			expect(t, "weights", graphtest.Weights(g.Params...), before, 0)
			x[0] = 0
			if err := s.Step(G.NodesToValueGrads(g.Params)); err != nil {
				t.Error(err)
			}
		})
	}
	together(t, network(30, 2, f64), meanLines, []int{0, 10, 30}, func(r *fakeRank, g *graphtest.Graph) {
		_, err := optim.Minimize(t.Context(), "tr", graph(g), batch(g), optim.WithRanks(r), optim.WithSeed(uint64(r.rank)))
		expectError(t, err, "ranks 0 and 1 differ")
		_, err = optim.Minimize(t.Context(), "tr", graph(g), optim.WithRanks(r))
		expectError(t, err, "needs WithBatch")
		g.Add("cost = log cost")
		_, err = optim.Minimize(t.Context(), "tr", graph(g), batch(g), optim.WithRanks(r))
		expectError(t, err, "shared between processes")
	})
}

func TestOneRanksReasonStopsAll(t *testing.T) {
	for want, opt := range map[optim.Stop]optim.Option{
		optim.StopTimeLimit: optim.WithTimeLimit(time.Nanosecond),
		optim.StopCallback:  optim.WithCallback(func(optim.Stats) error { return optim.ErrStop }),
		optim.StopError:     optim.WithCallback(func(optim.Stats) error { return fmt.Errorf("mine") }),
	} {
		together(t, network(30, 2, f64), meanLines, []int{0, 10, 30}, func(r *fakeRank, g *graphtest.Graph) {
			opts := []optim.Option{batch(g), optim.WithRanks(r), opt}
			result, err := optim.Minimize(t.Context(), "adam", graph(g), opts[:2+r.rank]...)
			if result.Stop != want || result.Steps != 1 || (err != nil) != (want == optim.StopError) {
				t.Errorf("rank %d: %+v, %v", r.rank, result, err)
			}
		})
	}
}

// One feature is tiny, and on the first rank's rows another is too.
func TestRanksAgreeOnTheInputsUnits(t *testing.T) {
	whole := network(60, 20, f64)
	x := whole.Nodes["x"].Value().Data().([]float64)
	for row := range 60 {
		x[4*row] *= 1e-4
		if row < 20 {
			x[4*row+1] *= 1e-4
		}
	}
	train := func(g *graphtest.Graph, opts ...optim.Option) {
		s, rng := solver(t, "guided", g, append(opts, batch(g))...), rand.New(rand.NewPCG(1, 1))
		for range 50 {
			s.SetRows(rng.Perm(60)[:16])
			if err := s.Step(G.NodesToValueGrads(g.Params)); err != nil {
				t.Error(err)
			}
		}
	}
	alone := together(t, whole, meanLines, []int{0, 60}, func(_ *fakeRank, g *graphtest.Graph) { train(g) })[0]
	for _, g := range together(t, whole, meanLines, []int{0, 20, 60}, func(r *fakeRank, g *graphtest.Graph) { train(g, optim.WithRanks(r)) }) {
		expect(t, "weights", graphtest.Weights(g.Params...), graphtest.Weights(alone.Params...), 1e-5)
	}
}
