package bench

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/curvopt/curvopt/optim"
)

// onRanks builds train with MPI, and returns a function that runs it on single threads.
func onRanks(b *testing.B) func(ranks int, args string) summary {
	train := filepath.Join(b.TempDir(), "train")
	for _, command := range [][]string{{"../optim/mpi/install.sh"}, {"go", "build", "-tags", "mpi", "-o", train, "../cmd/train"}} {
		if out, err := exec.CommandContext(b.Context(), command[0], command[1:]...).CombinedOutput(); err != nil {
			b.Fatalf("%v: %s", command, out)
		}
	}
	return func(ranks int, args string) summary {
		launch := []string{"--allow-run-as-root", "--oversubscribe", "-n", strconv.Itoa(ranks), train, "--distributed", "--threads", "1"}
		return runTrain(b, "mpirun", append(launch, strings.Fields(args)...))
	}
}

func BenchmarkRanks(b *testing.B) {
	run := onRanks(b)
	for b.Loop() {
		for _, setting := range []string{"guided --steps 8", "tr --steps 12", "rshtr --steps 2"} {
			var seconds [2][]float64
			for turn := range 10 {
				s := run(1+turn%2, "--dataset mnist --data="+*mnist+" --batch 0 --optimizer "+setting)
				seconds[turn%2] = append(seconds[turn%2], s.Seconds)
			}
			one, two := median(seconds[0]), median(seconds[1])
			fmt.Printf("%s: %.2f s on one rank, %.2f s on two: %.2f times as fast\n", setting, one, two, one/two)
		}
	}
}

// The first steps, and the scores, are taken out by a difference of two runs.
func BenchmarkTraffic(b *testing.B) {
	run := onRanks(b)
	// The methods that use only values need a small model.
	var text strings.Builder
	rng := rand.New(rand.NewPCG(1, 2))
	for row := range 200 {
		for range 9 {
			fmt.Fprintf(&text, "%.3f,", rng.NormFloat64()+float64(row%2)/2)
		}
		fmt.Fprintln(&text, row%2)
	}
	points := filepath.Join(b.TempDir(), "points.csv")
	check(os.WriteFile(points, []byte(text.String()), 0o600))
	const images = "--batch 0 --train-size 2000"
	measure := func(task, optimizer string) {
		args := task + " --optimizer " + optimizer + " --steps "
		short, long := run(2, args+"2"), run(2, args+"7")
		steps := long.Steps - short.Steps
		fmt.Printf("%s, %.0f parameters: %.0f bytes and %.3f s a step\n", optimizer, long.Parameters, (long.Traffic-short.Traffic)/steps, (long.Seconds-short.Seconds)/steps)
	}
	for b.Loop() {
		for _, m := range optim.Methods() {
			task := images
			if m.MaxParameters() > 0 {
				task = "--model logistic --dataset csv --label -1 --data " + points
			}
			measure(task, m.Name)
		}
		measure(images, "rshtr --subspace guided")
	}
}
