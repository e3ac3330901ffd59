//go:build gpu

package bench

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/bench/internal/encoder"
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels/cuda"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

var rehearse = flag.Bool("rehearse", false, "try PeersGPU without a GPU: few rows, PyTorch on the CPU, and no figures")

// gpuRace is the conditions of a race on the GPU.
type gpuRace struct {
	mostRows, rounds int
	// burst is the runs between two waits for the device. A training loop does not wait
	// at every step either, and guided does extra work at every 32nd.
	burst      int
	peerDevice string
	prefix     string // of each result's name
}

// The data is noise of MNIST's or CIFAR-10's shape, for the reason at BenchmarkPeersConvnet, or random texts.
func BenchmarkPeersGPU(b *testing.B) {
	r := gpuRace{mostRows: 256, rounds: *rounds, burst: 32, peerDevice: "cuda"}
	if *rehearse {
		r = gpuRace{mostRows: 2, rounds: 1, burst: 1, peerDevice: "cpu", prefix: "REHEARSAL-"}
		fmt.Println("REHEARSAL: this measures nothing, so every figure is NaN")
	}
	defer func(usual int) { *rounds = usual }(*rounds)
	*rounds = r.rounds
	digit, photo, text := []int{784}, []int{3, 32, 32}, []int{encoder.MiniLM.Positions}
	for _, task := range []noiseTask{
		{network: "mlp", rows: 256, shape: digit}, {network: "deep16", rows: 256, shape: digit}, {network: "convnet", rows: 256, shape: photo},
		{network: "resnet", rows: 128, shape: photo}, {network: "resnet", rows: 128, shape: photo, tf32: true},
		{network: "transformer", rows: 32, shape: text}, {network: "transformer", rows: 32, shape: text, tf32: true},
	} {
		task.rows = min(task.rows, r.mostRows)
		b.Run(r.prefix+task.name(), func(b *testing.B) { r.run(b, task) })
	}
}

// run has a peer match our exact results, even in TF32.
func (r gpuRace) run(b *testing.B, task noiseTask) {
	p := newProblem(b, append([]int{task.rows}, task.shape...)...)
	gpu, m := openGPU(b), task.model()
	p.Model, p.TF32, p.Device, p.Burst, p.AdamSteps = task.network, task.tf32, r.peerDevice, r.burst, 3
	p.describe(graphOf(m), hvp.WithDevice(gpu))
	p.write("adam", adamChange(gpu, task.residentModel(gpu), p.AdamSteps))
	for _, filter := range m.Graph.ByName("whitening") {
		p.write("whitening", filter.Value().Data())
	}

	clock := newGPUClock(gpu, r.burst)
	resident := task.residentModel(gpu)
	program := must(hvp.Compile(resident.Cost, resident.Params, hvp.WithDevice(gpu)))
	program.AllowTF32(task.tf32)
	gradient, product := derivativesOf(program)
	own := []contestant{clock.calls("gradient", gradient), clock.calls("product", product), clock.steps("adam", task, 1)}
	// On a single batch guided would be its full-batch method.
	all := slices.Concat(own, []contestant{clock.steps("guided", task, 8)}, p.peers(b, "torch_gpu.py"))
	if *rehearse {
		for i, c := range all {
			all[i] = untimed(c)
		}
	}
	reportRatios(b, race(b, all...), own...)
}

// openGPU refuses the simulated driver outside a rehearsal, lest its times pass for a GPU's.
func openGPU(b *testing.B) cuda.Device {
	gpu, err := cuda.Open(0)
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { check(gpu.Close()) })
	if strings.Contains(gpu.Name(), "simulated") && !*rehearse {
		b.Fatalf("%s says nothing about speed: give -rehearse, or take it out of LD_LIBRARY_PATH", gpu.Name())
	}
	fmt.Println("curvopt runs on", gpu.Name())
	return gpu
}

// untimed takes a contestant's turns, and hides their times.
func untimed(c contestant) contestant {
	return contestant{c.name, func() []float64 { return slices.Repeat([]float64{math.NaN()}, len(c.takeTurn())) }}
}

// adamChange returns how far some steps of Adam move a resident model's weights.
func adamChange(gpu cuda.Device, m *models.Model, steps int) []float32 {
	before := download(gpu, m.Params)
	solver := must(optim.NewAdam(m.Cost, optim.WithDevice(gpu)))
	defer solver.Close()
	for range steps {
		check(solver.Step(G.NodesToValueGrads(m.Params)))
	}
	change := download(gpu, m.Params)
	for i := range change {
		change[i] -= before[i]
	}
	return change
}
