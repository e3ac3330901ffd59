package bench

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
)

var fineTuneSeeds = flag.String("finetune-seeds", "1", "the seeds of BenchmarkFineTune, such as 1,2,3")

const (
	fineTuneModel, fineTuneRows = "timm/resnet18.a1_in1k", 5000
	// train and the peer both take these. The rate is Adam's customary one.
	fineTuneRun, fineTuneSize, fineTuneRate = "--epochs 2", "--size 64 --batch 64", "--lr 0.001"
)

// BenchmarkFineTune sets train beside PyTorch on one fine-tuning run, and beside a resnet that starts from
// nothing. The times leave out loading and scoring. The two programs draw their batches, their shifts and their
// new heads from the same distributions, but with other random numbers.
func BenchmarkFineTune(b *testing.B) {
	if *python == "" {
		b.Skip("needs -python; make bench gives it")
	}
	train, data := filepath.Join(b.TempDir(), "train"), *cifar10
	must(exec.CommandContext(b.Context(), "go", "build", "-o", train, "../cmd/train").Output())
	images := writeFineTuneImages(b, data)
	var weights string
	fineTunePeer(b, &weights, "locate", fineTuneModel)

	ours := func(flags string, more ...string) func(seed string) summary {
		return func(seed string) summary {
			args := strings.Fields("--dataset cifar10 --augment " + fineTuneRun + " " + flags)
			return runTrain(b, train, slices.Concat(args, more, []string{"--data", data, "--train-size", fmt.Sprint(fineTuneRows), "--seed", seed}))
		}
	}
	theirs := func(layout string) func(seed string) summary {
		return func(seed string) (s summary) {
			fineTunePeer(b, &s, slices.Concat([]string{"train", weights, images, "--layout", layout, "--seed", seed, "--threads", fmt.Sprint(runtime.GOMAXPROCS(0))},
				strings.Fields(fineTuneRun+" "+fineTuneSize+" "+fineTuneRate))...)
			return s
		}
	}
	entries := []struct {
		name string
		run  func(seed string) summary
	}{
		{"resnet18, adam", ours("--model resnet18 --optimizer adam --decay "+fineTuneSize+" "+fineTuneRate, "--weights", weights)},
		{"resnet18, PyTorch, channels last", theirs("channels_last")},
		{"resnet18, PyTorch, channels first", theirs("contiguous_format")},
		{"resnet18, guided", ours("--model resnet18 --optimizer guided "+fineTuneSize, "--weights", weights)},
		{"resnet from scratch, guided", ours("--model resnet")},
	}
	seconds, accuracy := make([][]float64, len(entries)), make([][]float64, len(entries))
	for b.Loop() {
		for seed := range strings.SplitSeq(*fineTuneSeeds, ",") {
			for i, entry := range entries {
				s := entry.run(seed)
				seconds[i], accuracy[i] = append(seconds[i], s.Seconds), append(accuracy[i], 100*s.Accuracy)
			}
		}
	}
	fmt.Println(fineTuneModel, "on", fineTuneRows, "rows of CIFAR-10:", fineTuneRun, "--augment, with the seeds", *fineTuneSeeds)
	for i, entry := range entries {
		fmt.Printf("  %-34s %7.1f s  %.2f%% (%.2f to %.2f)\n", entry.name, median(seconds[i]), median(accuracy[i]), slices.Min(accuracy[i]), slices.Max(accuracy[i]))
	}
	b.ReportMetric(min(median(seconds[1]), median(seconds[2]))/median(seconds[0]), "peer/adam")
}

// fineTunePeer runs a command of the script, and decodes what it prints.
func fineTunePeer(b *testing.B, result any, args ...string) {
	peer := exec.CommandContext(b.Context(), *python, append([]string{filepath.Join("peers", "torch_finetune.py")}, args...)...)
	peer.Env, peer.Stderr = peerEnvironment(), os.Stderr
	text, err := peer.Output()
	if err != nil {
		b.Fatalf("torch_finetune.py has stopped, for the reason that it printed above (%v)", err)
	}
	check(json.Unmarshal(text, result))
}

// writeFineTuneImages returns a folder for the peer, with a file for each set. A record is a label and then
// the pixels, as in CIFAR-10's own batches.
func writeFineTuneImages(b *testing.B, path string) string {
	folder, data := b.TempDir(), must(datasets.Load(b.Context(), "cifar10", datasets.Options{Path: path}))
	if data.Train.Len() < fineTuneRows || data.Test == nil {
		b.Fatalf("-cifar10 has %d training images, and the benchmark needs %d and a test set", data.Train.Len(), fineTuneRows)
	}
	for name, set := range map[string]*datasets.Set{"train": must(data.Train.Head(fineTuneRows)), "test": data.Test} {
		mean, deviation := set.Standardisation()
		var records []byte
		for i, v := range must(set.Features(tensor.Float32)).Data().([]float32) {
			const plane = 32 * 32
			if i%(3*plane) == 0 {
				records = append(records, byte(set.Label(i/(3*plane))))
			}
			colour := i / plane % 3
			records = append(records, byte(math.Round(255*(float64(v)*deviation[colour]+mean[colour]))))
		}
		check(os.WriteFile(filepath.Join(folder, name), records, 0o600))
	}
	return folder
}
