package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/loop"
	"github.com/curvopt/curvopt/cmd/train/internal/pretrained"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

// noisyCIFAR returns a folder whose two sets have the same few images of noise.
func noisyCIFAR(t *testing.T) string {
	dir := t.TempDir()
	for _, name := range []string{"data_batch_1.bin", "test_batch.bin"} {
		var records []byte
		rng := rand.New(rand.NewPCG(1, 1))
		for label := range byte(4) {
			records = append(records, label)
			for range 3 * 32 * 32 {
				records = append(records, byte(rng.Uint32()))
			}
		}
		check(t, os.WriteFile(filepath.Join(dir, name), records, 0o600))
	}
	return dir
}

// pretrainedFolder returns a model for three classes, whose normalisation is not ImageNet's. The first
// element of its bn1.bias is 3.
func pretrainedFolder(t *testing.T) string {
	dir := filepath.Dir(file(t, "config.json", `{"pretrained_cfg": {"mean": [0.1, 0.2, 0.3], "std": [0.5, 0.6, 0.7]}}`))
	m, err := models.New("resnet18", models.Config{Rows: 1, Shape: []int{3, 8, 8}, Classes: 3, DType: tensor.Float32, Seed: 7})
	check(t, err)
	m.Params[2].Value().Data().([]float32)[0] = 3
	check(t, optim.SaveWeights(filepath.Join(dir, "model.safetensors"), m.Params))
	return dir
}

func TestFineTuningOutlivesItsFirstWeights(t *testing.T) {
	onCPUOnly(t)
	first := pretrainedFolder(t)
	task := "--model resnet18 --size 8 --augment --optimizer sgd --lr 1e-9 --steps 1 --weights " + first + " --data " + noisyCIFAR(t)
	begun := succeed(t, task)
	if !strings.Contains(begun.stdout, "a new head for 10 classes") || begun.Weights != first || begun.Size != 8 {
		t.Errorf("printed %q, for %+v", begun.stdout, begun.Summary)
	}
	if o := invoke(t.Context(), task+" --out "+first); o.code != exitFailure || !strings.Contains(o.stderr, "would replace") {
		t.Errorf("with the weights' own folder for --out: exit %d: %s", o.code, o.stderr)
	}

	check(t, os.RemoveAll(first))
	resumed := must(t, "--resume "+begun.dir+" --steps 2").in(t, begun.dir)
	if o := must(t, "eval "+resumed.dir); !strings.Contains(o.stdout, fmt.Sprintf("test loss %.4g\n", *resumed.TrainLoss)) {
		t.Errorf("eval printed %q, after a loss of %v on the same images", o.stdout, *resumed.TrainLoss)
	}
	if n, err := pretrained.Normalisation(resumed.dir); err != nil || n.Deviation[2] != 0.7 {
		t.Errorf("the exported normalisation is %v: %v", n, err)
	}
	bias := G.NewVector(G.NewGraph(), tensor.Float32, G.WithName("bn1.bias"), G.WithShape(64))
	_, others, err := optim.LoadSomeWeights(filepath.Join(resumed.dir, "model.safetensors"), G.Nodes{bias})
	check(t, err)
	if got := bias.Value().Data().([]float32)[0]; !(got >= 2.9) || len(others) != 101 || !slices.Contains(others, "layer4.1.bn2.running_var") {
		t.Errorf("the exported bias is %v, beside %v", got, others)
	}
}

func TestAResumedRunTakesNoOtherWeights(t *testing.T) {
	first, err := filepath.Abs("first")
	check(t, err)
	saved := loop.Saved{Flags: flags.Settings{"weights": first}}
	for path, want := range map[string]bool{first: true, "first": true, "other": false} {
		if _, err := saved.ResumedWith(flags.Settings{"weights": path}); (err == nil) != want {
			t.Errorf("--weights %s: %v", path, err)
		}
	}
}

func TestFineTuningRefusesWhatItCannotDo(t *testing.T) {
	for args, want := range map[string]string{
		"--weights w":                                 "--weights needs --model resnet18",
		"--model resnet --size 32":                    "--size needs --model resnet18",
		"--model resnet18 --size 0":                   "--size needs a number of pixels",
		"--model resnet18 --weights=":                 "--weights needs the path",
		"--model resnet18 --activation tanh":          "relu",
		"--model resnet18 --dataset csv --data a.csv": "needs a data set of images",
		"--model resnet18 --weights nowhere":          "nowhere",
		"--model resnet18 --chunk 8":                  "a whole batch",
		"eval a --size 32":                            "does not apply",
	} {
		if o := invoke(t.Context(), args); o.code == 0 || !strings.Contains(o.stderr, want) {
			t.Errorf("train %s: exit %d: %s", args, o.code, o.stderr)
		}
	}
}
