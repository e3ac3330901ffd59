package bench

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	G "gorgonia.org/gorgonia"
)

var (
	mnist   = flag.String("mnist", "", "a folder that holds MNIST; by default it is downloaded")
	cifar10 = flag.String("cifar10", "", "the same for CIFAR-10")
)

// summary is the part of train's summary.json that is compared.
type summary struct {
	Steps, Seconds, Parameters float64
	Traffic                    float64 `json:"traffic_bytes"`
	Loss                       float64 `json:"train_loss"`
	Accuracy                   float64 `json:"test_accuracy"`
}

// A run shorter than brief seconds is repeated, and its best time kept. Its steps
// are the same each time, so the rest is noise.
const brief, repeats = 2, 3

func runTrain(b *testing.B, train string, args []string) (s summary) {
	out := b.TempDir()
	if text, err := exec.CommandContext(b.Context(), train, append(args, "--out", out)...).CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", args, text)
	}
	check(json.Unmarshal(must(os.ReadFile(filepath.Join(out, "summary.json"))), &s))
	return s
}

// tournament runs cmd/train on one task with each setting, in turns for each seed,
// and prints the medians and the range of the accuracy.
func tournament(b *testing.B, seeds int, task, data string, settings ...string) {
	train := filepath.Join(b.TempDir(), "train")
	must(exec.CommandContext(b.Context(), "go", "build", "-o", train, "../cmd/train").Output())
	runs := map[string][]summary{}
	for b.Loop() {
		for seed := range seeds {
			best := map[string]summary{}
			for _, setting := range slices.Repeat(settings, repeats) {
				if old, ran := best[setting]; !ran || old.Seconds < brief {
					s := runTrain(b, train, append(strings.Fields(fmt.Sprint(task, " ", setting, " --seed ", seed+1)), "--data", data))
					if !ran || s.Seconds < old.Seconds {
						best[setting] = s
					}
				}
			}
			for setting, s := range best {
				runs[setting] = append(runs[setting], s)
			}
		}
	}
	fmt.Println(task)
	for _, setting := range settings {
		var steps, seconds, loss, accuracy []float64
		for _, s := range runs[setting] {
			steps, seconds, loss, accuracy = append(steps, s.Steps), append(seconds, s.Seconds), append(loss, s.Loss), append(accuracy, s.Accuracy)
		}
		fmt.Printf("  %-68s %5.0f steps %6.2f s  loss %.2e  %.2f%% (%.2f to %.2f)\n",
			setting, median(steps), median(seconds), median(loss), 100*median(accuracy), 100*slices.Min(accuracy), 100*slices.Max(accuracy))
	}
}

// adam returns a setting for each rate.
func adam(flags string, rates ...float64) (settings []string) {
	for _, rate := range rates {
		settings = append(settings, fmt.Sprint("--optimizer adam --lr ", rate, " ", flags))
	}
	return settings
}

// guided returns a setting for each value of a flag.
func guided(flag string, values ...int) (settings []string) {
	for _, v := range values {
		settings = append(settings, fmt.Sprint("--optimizer guided ", flag, " ", v))
	}
	return settings
}

func BenchmarkTrainDeep16(b *testing.B) {
	tournament(b, 5, "--model deep16 --train-size 1000 --batch 0 --target-loss 1e-4", "", slices.Concat(guided("--steps", 1000),
		adam("--steps 1000", 0.001, 0.002, 0.003, 0.005, 0.01), adam("--decay --steps 400", 0.003, 0.005))...)
}

// The same task with gorgonia's own Adam, at one of the best rates above.
func BenchmarkTrainTape(b *testing.B) {
	var steps, seconds []float64
	for b.Loop() {
		for seed := range uint64(5) {
			m := network(b, "deep16", 1000, seed+1)
			var cost G.Value
			G.Read(m.Cost, &cost)
			must(G.Grad(m.Cost, m.Params...))
			machine, solver := G.NewTapeMachine(m.Graph, G.BindDualValues(m.Params...)), G.NewAdamSolver(G.WithLearnRate(0.003))
			start, step := time.Now(), 0.0
			for ; step == 0 || step < 1000 && cost.Data().(float32) > 1e-4; step++ {
				check(machine.RunAll())
				check(solver.Step(G.NodesToValueGrads(m.Params)))
				machine.Reset()
			}
			steps, seconds = append(steps, step), append(seconds, time.Since(start).Seconds())
		}
	}
	b.ReportMetric(median(steps), "steps")
	b.ReportMetric(median(seconds), "seconds")
}

func BenchmarkTrainMLP(b *testing.B) {
	rates := []float64{0.002, 0.003, 0.005, 0.008}
	tournament(b, 5, "--model mlp --dataset mnist", *mnist, slices.Concat(guided("--epochs", 1, 2, 4),
		adam("--decay --epochs 3", rates...), adam("--decay --epochs 4", 0.008),
		adam("--decay --batch 128 --epochs 2", rates...))...)
}

// Adam gets more time than guided.
func BenchmarkTrainConvnet(b *testing.B) {
	tournament(b, 3, "--model convnet --dataset cifar10", *cifar10,
		append(guided("--epochs", 1), adam("--decay --batch 64 --epochs 2", 0.001, 0.002, 0.003, 0.005)...)...)
}
