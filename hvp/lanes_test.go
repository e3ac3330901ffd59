package hvp_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// laneRows is enough for most random graphs to be divided. A sixteenth of it is odd, and so cannot be.
const laneRows = 2000

// backwards runs each lane to its end before the one in front of it starts. A lane that touched another's
// memory would then give other results.
type backwards struct {
	kernels.Device
	stages int
}

func (d *backwards) Capabilities() *capability.Set { return &capability.Set{Device: d, Lanes: d} }
func (d *backwards) Threads() int                  { return 1 }

func (d *backwards) RunLanes(count int, job capability.Job) {
	d.stages++
	for lane := count - 1; lane >= 0; lane-- {
		job.RunLane(d.Device, lane)
	}
}

func eachLargeGraph(t *testing.T, training bool, test func(t *testing.T, seed uint64, spec graphtest.Spec, d *backwards)) {
	const count = 32
	divided := 0
	for seed := range uint64(count) {
		spec, d := graphtest.Random(seed, laneRows, training), &backwards{Device: cpu.New(1)}
		if !t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, seed, spec, d) }) {
			t.Fatal(strings.Join(spec.Lines, "\n"))
		}
		divided += min(d.stages, 1)
	}
	if divided < count*3/4 {
		t.Errorf("only %d of %d graphs ran in lanes", divided, count)
	}
}

func TestLanesMatchChunksThatAreNotDivided(t *testing.T) {
	eachLargeGraph(t, false, func(t *testing.T, seed uint64, spec graphtest.Spec, d *backwards) {
		g := spec.Build(f64)
		divided := load(t, g, hvp.WithDevice(d))
		chunked := load(t, g, hvp.WithDevice(cpu.New(1)), hvp.WithBatch(g.Nodes["x"]), hvp.WithChunk(laneRows/16))
		v := divided.direction(seed)
		expect(t, "results", divided.results(v, nil), chunked.results(v, nil), 1e-11)
	})
}

func TestLanesGiveTheSameBitsInAnyOrder(t *testing.T) {
	eachLargeGraph(t, true, func(t *testing.T, seed uint64, spec graphtest.Spec, d *backwards) {
		g := spec.Build(f32)
		h := load(t, g, hvp.WithDevice(d))
		v := h.direction(seed)
		want := h.results(v, nil)
		for _, threads := range []int{1, 3} {
			expect(t, fmt.Sprint(threads, " threads"), load(t, g, hvp.WithDevice(cpu.New(threads))).results(v, nil), want, 0)
		}
		cost, err := h.Gradient(h.vec(v), h.vec(h.point), nil)
		h.check(err)
		linearized, err := h.Linearize(hvp.Hessian, kernels.Vec{}, h.vec(h.point), nil)
		h.check(err)
		expect(t, "the costs that come with derivatives", []float64{cost, linearized}, []float64{want[0], want[0]}, 0)
	})
}

// A recurrence has chains of sums, a BatchNorm makes the lanes wait, and a table is looked up.
func TestLanesMatchFiniteDifferences(t *testing.T) {
	const rows, width = 512, 24
	lines := []string{"h0 = pick wt i 0", "h1 = reshape h0 512 24", "h2 = batchnorm h1 wg wb"}
	for i := 2; i < 6; i++ {
		lines = append(lines, fmt.Sprintf("a%[1]d = matmul h%[1]d wu; b%[1]d = matmul x wx; c%[1]d = add a%[1]d b%[1]d; h%[2]d = sin c%[1]d", i, i+1))
	}
	rng := rand.New(rand.NewPCG(1, 2))
	indices := leaf("i", []int{rows})
	for range rows {
		indices.Values = append(indices.Values, float64(rng.IntN(10)))
	}
	spec := graphtest.Parse(strings.Join(slices.Concat(lines, []string{"s = square h6", "cost = mean s"}), "; "), indices,
		graphtest.Normal(rng, "x", rows, 3), graphtest.Normal(rng, "wt", 10, width), graphtest.Normal(rng, "wu", width, width),
		graphtest.Normal(rng, "wx", 3, width), graphtest.Normal(rng, "wg", 1, width), graphtest.Normal(rng, "wb", 1, width))
	d := &backwards{Device: cpu.New(1)}
	expectSlopes(load(t, spec.Build(f64), hvp.WithDevice(d)), 1)
	if d.stages == 0 {
		t.Error("nothing ran in lanes")
	}
}
