package main

import (
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/optim"
)

// The flowers are made up.
const flowers = "--dataset csv --data testdata/flowers.csv --hidden 5 --activation tanh"

func file(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func sheet(t *testing.T, path string) [][]string {
	t.Helper()
	text, err := os.ReadFile(path)
	check(t, err)
	rows, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(string(text), "\ufeff"))).ReadAll()
	check(t, err)
	return rows
}

// sparseFile has 61 rows of two features in 200, the first of which gives away the class.
func sparseFile(t *testing.T) string {
	var text strings.Builder
	for i := range 61 {
		fmt.Fprintf(&text, "%d %d:1 %d:0.5\n", i%3, 1+i%3, 200-7*i%190)
	}
	return file(t, "sparse", text.String())
}

// binaryFile has noisy labels from a logistic model.
func binaryFile(t *testing.T) string {
	var text strings.Builder
	rng := rand.New(rand.NewPCG(1, 2))
	for range 120 {
		a, b, c := 2*rng.Float64()-1, 2*rng.Float64()-1, 2*rng.Float64()-1
		fmt.Fprintf(&text, "%+.0f 1:%.3f 2:%.3f 3:%.3f\n", math.Copysign(1, 1/(1+math.Exp(b-2*a-0.5))-rng.Float64()), a, b, c)
	}
	return file(t, "binary", text.String())
}

func ratingsFile(t *testing.T) string {
	var text strings.Builder
	for i := range 7 * 11 {
		if i%3 > 0 {
			fmt.Fprintf(&text, "%d\t%d\t%d\t0\n", 1+i%7, 1+i%11, 1+i*i%5)
		}
	}
	return file(t, "u.data", text.String())
}

func TestEveryOptimizerFitsALogisticModel(t *testing.T) {
	onCPUOnly(t)
	args := "--dataset libsvm --model logistic --steps 3000 --data " + binaryFile(t)
	least := *succeed(t, args+" --optimizer tr").TrainLoss
	for _, name := range flags.OptimizersWith("") {
		if o := succeed(t, fmt.Sprint(args, " --optimizer ", name, " --target-loss ", least+0.01)); o.Stop != optim.StopTargetLoss || o.Parameters != 4 {
			t.Errorf("%s: loss %v, where the least is %v: %+v", name, *o.TrainLoss, least, o.Summary)
		}
	}
}

// LIBSVM_DIR names a folder of sets from the LIBSVM collection.
func TestRealLIBSVMFiles(t *testing.T) {
	onCPUOnly(t)
	dir := os.Getenv("LIBSVM_DIR")
	if dir == "" {
		t.Skip("LIBSVM_DIR is not set")
	}
	args := "--dataset libsvm --model logistic --data " + dir
	for _, name := range flags.OptimizersWith("") {
		if o := succeed(t, args+"/heart_scale --steps 3000 --target-loss 0.37 --optimizer "+name); o.Stop != optim.StopTargetLoss {
			t.Errorf("%s: %+v", name, o.Summary)
		}
	}
	if o := succeed(t, args+"/heart_scale --optimizer tr"); math.Abs(*o.TrainLoss-0.33259) > 1e-5 {
		t.Errorf("the least loss is %v", *o.TrainLoss)
	}
	if o := succeed(t, args+"/a9a --optimizer lbfgs --batch 0"); o.Parameters != 124 || *o.TestAccuracy < 0.84 {
		t.Errorf("%+v", o.Summary)
	}
}

func TestEveryKindOfModelTrains(t *testing.T) {
	onCPUOnly(t)
	ratings := " --dataset movielens --optimizer lbfgs --steps 99 --data " + ratingsFile(t)
	for _, c := range []struct {
		args       string
		parameters int
		loss       float64
	}{
		{"--model mf" + ratings, 18 * 50, 1e-6},
		{ratings, 18 * 50, 1e-6},
		{"--model softmax --dataset libsvm --batch 20 --epochs 120 --data " + sparseFile(t), 201 * 3, 0.05},
		{"--model nls --dataset libsvm --optimizer arc --gauss-newton --data " + binaryFile(t), 4, 0.2},
		{"--model rosenbrock --dim 300 --optimizer rshtr", 300, 299},
		{"--model saddle-quartic --optimizer ncgd --lipschitz 4", 2, -0.9999},
		{"--model saddle-cubic --optimizer scr --sigma 3", 2, -1.36},
		{"--model saddle-triangle --optimizer pagd", 2, -0.9999},
		{"--model saddle-exponential --optimizer cmp-pngd --target-loss -0.99", 2, -0.99},
		{"--model saddle-highdim", 1000, -0.9999},
	} {
		if o := succeed(t, c.args); o.Parameters != c.parameters || !(*o.TrainLoss <= c.loss) || o.TestAccuracy != nil {
			t.Errorf("%s: loss %v in %+v", c.args, *o.TrainLoss, o.Summary)
		}
	}
}

func TestEvalScoresAndPredicts(t *testing.T) {
	o := succeed(t, flowers)
	if out := must(t, "eval "+o.dir).stdout; o.Parameters != 33 || o.TrainRows != 36 || *o.TestAccuracy != 1 || !strings.Contains(out, "test accuracy 100.00%") {
		t.Errorf("%+v, and printed %q", o.Summary, out)
	}
	source, predictions := sheet(t, "testdata/flowers.csv"), sheet(t, filepath.Join(o.dir, predictionsFile))
	for _, p := range predictions[1:] {
		var row int
		_, _ = fmt.Sscan(p[0], &row)
		if want := strings.Replace(source[row][2], "=", "'=", 1); p[1] != want || p[2] != want || p[3] < "0.5" || len(predictions) != 10 {
			t.Errorf("%q for %q, in %d lines", p, source[row], len(predictions))
		}
	}

	fresh, out := file(t, "new.csv", "Stem;Petal\n30;5,1\n38;3,4\n"), filepath.Join(t.TempDir(), "p.csv")
	must(t, "eval --data "+fresh+" "+filepath.Join(o.dir, report.CheckpointFile)+" --out "+out)
	if got := sheet(t, out); !slices.Equal(slices.Concat(got[1][:3], got[2][:3]), []string{"1", "", "œillet", "2", "", "'=rose"}) {
		t.Errorf("predicted %q", got)
	}
	if refused := invoke(t.Context(), "eval "+o.dir+" --out "+fresh); !strings.Contains(refused.stderr, "other than predictions") {
		t.Errorf("%+v", refused)
	}

	o = succeed(t, "--dataset movielens --optimizer lbfgs --steps 99 --data "+ratingsFile(t))
	must(t, "eval "+o.dir)
	var rating, predicted float64
	got := sheet(t, filepath.Join(o.dir, predictionsFile))
	_, _ = fmt.Sscan(got[9][2]+" "+got[9][3], &rating, &predicted)
	if len(got) != 52 || !(rating >= 1) || !(math.Abs(rating-predicted) <= 1e-3) {
		t.Errorf("%d lines, such as %q", len(got), got[9])
	}
}

func TestResnetLearnsAndResumesWithItsStatistics(t *testing.T) {
	onCPUOnly(t)
	const args = "--model resnet --train-size 600 --batch 40 --epochs 3"
	o := succeed(t, args)
	if *o.TestAccuracy < 0.8 {
		t.Errorf("%+v, at accuracy %v", o.Summary, *o.TestAccuracy)
	}
	if out := must(t, "eval "+o.dir).stdout; !strings.Contains(out, fmt.Sprintf("test accuracy %.2f%%", 100**o.TestAccuracy)) {
		t.Errorf("eval printed %q, after %v in training", out, *o.TestAccuracy)
	}
	const brief = "--model resnet --augment --train-size 32 --batch 16 --optimizer adam --steps "
	whole, part := succeed(t, brief+"5"), succeed(t, brief+"3")
	if rest := must(t, "--steps 5 --resume "+part.dir).in(t, part.dir); *rest.TrainLoss != *whole.TrainLoss {
		t.Errorf("a resumed run ends at %v, and a whole one at %v", *rest.TrainLoss, *whole.TrainLoss)
	}
}

func TestTheWarmUpAndBeta2ReachAdam(t *testing.T) {
	const args = flowers + " --optimizer adam --lr 0.4 --warm-up 4 --steps 5"
	usual, o := succeed(t, args), succeed(t, args+" --beta2 0.5")
	var rates []string
	for _, row := range o.metrics {
		rates = append(rates, row[slices.Index(report.MetricsHeader, "control")][:3])
	}
	if strings.Join(rates, " ") != "0.1 0.2 0.3 0.4 0.4" || *o.TrainLoss == *usual.TrainLoss {
		t.Errorf("the rates are %v, and the losses %v and %v", rates, *o.TrainLoss, *usual.TrainLoss)
	}
}

// One class is bright on the left, and the other is its mirror image.
func TestAugmentingMirrorsNoDigits(t *testing.T) {
	onCPUOnly(t)
	images, labels := []byte{0, 0, 8, 3, 0, 0, 0, 64, 0, 0, 0, 8, 0, 0, 0, 8}, []byte{0, 0, 8, 1, 0, 0, 0, 64}
	for i := range 64 {
		line := []byte{255, 255, 255, 255, 0, 0, 0, 0}
		if i%2 == 1 {
			slices.Reverse(line)
		}
		images, labels = append(images, slices.Repeat(line, 8)...), append(labels, byte(i%2))
	}
	dir := filepath.Dir(file(t, "train-images-idx3-ubyte", string(images)))
	check(t, os.WriteFile(filepath.Join(dir, "train-labels-idx1-ubyte"), labels, 0o600))
	args := "--model softmax --augment --optimizer adam --lr 0.02 --epochs 60 --data " + dir
	if digits, clothes := succeed(t, args), succeed(t, args+" --dataset fashion-mnist"); !(*digits.TrainLoss <= 0.05) || *clothes.TrainLoss < 0.4 {
		t.Errorf("the losses are %v on digits and %v on clothes", *digits.TrainLoss, *clothes.TrainLoss)
	}
}
