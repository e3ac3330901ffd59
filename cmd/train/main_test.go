package main

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/loop"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/optim"
)

type outcome struct {
	code                int
	dir, stdout, stderr string
	report.Summary
	metrics [][]string // without the header
}

// TestMain makes the test binary a train for the tests that need a process of their own.
func TestMain(m *testing.M) {
	if os.Getenv("AS_TRAIN") != "" {
		main()
	}
	m.Run()
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func command(ctx context.Context, t *testing.T, args string) outcome {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "runs", "a")
	return invoke(ctx, "--out "+dir+" "+args).in(t, dir)
}

func invoke(ctx context.Context, args string) outcome {
	var stdout, stderr strings.Builder
	code := run(ctx, strings.Fields(args), &stdout, &stderr)
	return outcome{code: code, stdout: stdout.String(), stderr: stderr.String()}
}

// must runs a command line as it is.
func must(t *testing.T, args string) outcome {
	t.Helper()
	o := invoke(t.Context(), args)
	if o.code != 0 {
		t.Fatalf("train %s: exit %d: %s", args, o.code, o.stderr)
	}
	return o
}

// in adds the report that a folder holds, if any.
func (o outcome) in(t *testing.T, dir string) outcome {
	t.Helper()
	o.dir = dir
	text, err := os.ReadFile(filepath.Join(dir, report.SummaryFile))
	if err != nil {
		return o
	}
	if err := json.Unmarshal(text, &o.Summary); err != nil {
		t.Fatal(err)
	}
	text, err = os.ReadFile(filepath.Join(dir, report.MetricsFile))
	if err == nil {
		o.metrics, err = csv.NewReader(strings.NewReader(string(text))).ReadAll()
	}
	if err != nil || len(o.metrics) != o.Steps+1 {
		t.Fatalf("%d lines of metrics for %d steps: %v", len(o.metrics), o.Steps, err)
	}
	o.metrics = o.metrics[1:]
	return o
}

func succeed(t *testing.T, args string) outcome {
	t.Helper()
	o := command(t.Context(), t, args)
	if o.code != 0 {
		t.Fatalf("train %s: exit %d: %s", args, o.code, o.stderr)
	}
	return o
}

func (o outcome) column(name string) (values []float64) {
	for _, row := range o.metrics {
		v, _ := strconv.ParseFloat(row[slices.Index(report.MetricsHeader, name)], 64)
		values = append(values, v)
	}
	return values
}

// onCPUOnly keeps a long test that never uses the GPU from running twice.
func onCPUOnly(t *testing.T) {
	if testdevice.GPU {
		t.Skip("runs in the default build")
	}
}

func TestALastBatchOfOneRowDoesNotThrowGuided(t *testing.T) {
	onCPUOnly(t)
	if o := succeed(t, "--train-size 1000 --batch 999 --epochs 20"); !(*o.TrainLoss <= 0.05) {
		t.Errorf("loss %v", *o.TrainLoss)
	}
}

func TestDefaultRunLearnsTheSample(t *testing.T) {
	onCPUOnly(t)
	o := succeed(t, "")
	if *o.TestAccuracy < 0.9 || o.Stop != loop.StopEpochs || o.Parameters != 235_146 || o.Seconds <= 0 || o.Propagations == 0 {
		t.Errorf("accuracy %v in %+v", *o.TestAccuracy, o.Summary)
	}
	if !strings.Contains(o.stdout, "test accuracy 9") || strings.ContainsAny(o.stdout, "\r\x1b") {
		t.Errorf("printed %q", o.stdout)
	}
}

func TestRSHTROnThePapersNetwork(t *testing.T) {
	onCPUOnly(t)
	o := succeed(t, "--optimizer rshtr --model deep16 --train-size 1000 --batch 0 --steps 60 --target-loss 1.8")
	if o.Parameters != 123_818 || o.Stop != optim.StopTargetLoss || !(*o.TrainLoss <= 1.8) {
		t.Errorf("loss %v in %+v", *o.TrainLoss, o.Summary)
	}
}

func TestSecondOrderMethodsTrainANetworkAtTheirDefaults(t *testing.T) {
	onCPUOnly(t)
	const task = "--hidden 64 --epochs 6 --optimizer "
	adam := succeed(t, task+"adam")
	for _, name := range []string{"tr", "arc", "rshtr --subspace guided"} {
		if o := succeed(t, task+name); !(*o.TrainLoss <= *adam.TrainLoss) || *o.TestAccuracy < *adam.TestAccuracy-0.01 {
			t.Errorf("%s has the loss %v and the accuracy %v, and Adam %v and %v", name, *o.TrainLoss, *o.TestAccuracy, *adam.TrainLoss, *adam.TestAccuracy)
		}
	}
}

// withGradients lists the optimizers that take a network.
func withGradients() (names []string) {
	for _, m := range optim.Methods() {
		if m.MaxParameters() == 0 {
			names = append(names, m.Name)
		}
	}
	return names
}

func TestEveryOptimizerLowersTheLoss(t *testing.T) {
	onCPUOnly(t)
	for _, name := range withGradients() {
		o := succeed(t, "--hidden 16 --train-size 200 --batch 0 --steps 8 --dtype float64 --optimizer "+name)
		if first := o.column("loss")[0]; o.Steps != 8 || !(*o.TrainLoss < first) {
			t.Errorf("%s: from %v to %v in %d steps", name, first, *o.TrainLoss, o.Steps)
		}
	}
}

// With a negligible rate the weights stay put, so each epoch's losses, weighted
// by their rows, must average to the training loss.
func TestEveryRowIsUsedOnceAnEpoch(t *testing.T) {
	o := succeed(t, "--optimizer sgd --lr 1e-30 --dtype float64 --train-size 103 --batch 50 --epochs 2")
	rows, losses := o.column("rows"), o.column("loss")
	if !slices.Equal(rows, []float64{50, 50, 3, 50, 50, 3}) || o.Propagations != 206 || losses[0] == losses[3] {
		t.Fatalf("rows %v, losses %v, %d propagations", rows, losses, o.Propagations)
	}
	for _, l := range [][]float64{losses[:3], losses[3:]} {
		if mean := (50*l[0] + 50*l[1] + 3*l[2]) / 103; !(math.Abs(mean-*o.TrainLoss) <= 1e-12) {
			t.Errorf("an epoch's mean loss is %v, and the training loss %v", mean, *o.TrainLoss)
		}
	}
}

func TestStopsAtTheFirstLimit(t *testing.T) {
	for args, want := range map[string]struct {
		stop  optim.Stop
		steps int
	}{
		"--steps 3 --epochs 5":         {optim.StopSteps, 3},
		"--steps 30 --epochs 2":        {loop.StopEpochs, 4},
		"--steps 101":                  {optim.StopSteps, 101},
		"--time-limit 1ns --epochs 5":  {optim.StopTimeLimit, 1},
		"--target-loss 100 --steps 50": {optim.StopTargetLoss, 1},
	} {
		if o := succeed(t, "--optimizer adam --train-size 20 --batch 10 "+args); o.Stop != want.stop || o.Steps != want.steps {
			t.Errorf("%s: %s after %d steps", args, o.Stop, o.Steps)
		}
	}
	if o := succeed(t, "--optimizer adam --train-size 500 --batch 50 --target-loss 0.1"); !(*o.TrainLoss <= 0.1) {
		t.Errorf("stopped at loss %v", *o.TrainLoss)
	}
}

func TestSeedRepeatsARun(t *testing.T) {
	loss := func(more string) float64 {
		return *succeed(t, "--train-size 600 --batch 400 --steps 4 "+more).TrainLoss
	}
	if first := loss("--seed 5"); first != loss("--seed 5 --threads 1") || first == loss("--seed 6") {
		t.Error("the seed alone does not decide the loss")
	}
}

func TestFailuresStillLeaveAReport(t *testing.T) {
	o := command(t.Context(), t, "--optimizer sgd --lr 1e20 --train-size 50")
	if o.code != exitFailure || o.Stop != optim.StopError || !strings.Contains(o.stderr, "node") || !strings.Contains(o.Error, "not finite") {
		t.Errorf("exit %d, %q, %+v", o.code, o.stderr, o.Summary)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if o := command(ctx, t, "--train-size 50"); o.code != exitInterrupted || o.Stop != loop.StopInterrupted {
		t.Errorf("exit %d, %+v", o.code, o.Summary)
	}
}

func TestBadCommandLinesNameTheCause(t *testing.T) {
	used := t.TempDir()
	succeed(t, "--steps 1 --train-size 9 --out "+used)
	for args, want := range map[string]string{
		"--optimizer newton":                "choose from guided, rshtr",
		"--model vgg":                       "choose from mlp",
		"--dtype float16":                   "float32, float64",
		"--optimizer tr --lr 0.1":           "tr has no learning rate",
		"--optimizer tr --clip 1":           "tr has no gradient clipping",
		"--subspace guided":                 "guided has no choice of subspace",
		"--optimizer rshtr --subspace all":  "guided or gaussian",
		"--optimizer tr --subproblem exact": "dense, steihaug or lanczos",
		"--weight-decay -1":                 "--weight-decay needs a finite",
		"--optimizer adam --lr NaN":         "--lr needs a positive",
		"--optimizer adam --beta2 1":        "--beta2 needs a number",
		"--optimizer tr --warm-up 10":       "--warm-up is for guided, adam, sgd",
		"--optimizer sgd --gauss-newton":    "sgd has no curvature",
		"--batch -1":                        "--batch needs",
		"--steps 0":                         "--steps needs",
		"--time-limit soon":                 "such as 90",
		"--train-size 5001":                 "5001 of 5000",
		"--optimizer cmp-tr":                "over cmp-tr's limit of 100",
		"--optimizer gd --lipschitz 1":      "gd has no Lipschitz constant",
		"--model logistic":                  "needs two classes, not 10",
		"--model mf":                        "goes with --model mf",
		"--model rosenbrock --data x":       "--data needs a model that has data",
		"--dataset csv":                     "needs --data",
		"--label kind":                      "--label needs --dataset csv",
		"--hidden 8,x":                      "positive widths",
		"--activation swish":                "one of relu",
		"--resume " + used + "/none":        "there is no checkpoint",
		"--colour":                          "not defined",
		"mnist":                             `unexpected argument "mnist"`,
		"--dataset mnist --data " + used:    "has no file train-images",
		"--steps 1 --out " + used:           "already holds a run",
	} {
		if o := command(t.Context(), t, args); o.code == 0 || !strings.Contains(o.stderr, want) {
			t.Errorf("%s: exit %d, %q", args, o.code, o.stderr)
		}
	}
}

func TestHelpListsEveryFlagAndOptimizer(t *testing.T) {
	help := succeed(t, "--help").stdout
	source, err := os.ReadFile("internal/flags/flags.go")
	if err != nil {
		t.Fatal(err)
	}
	names := flags.OptimizersWith("")
	for line := range strings.Lines(string(source)) {
		if strings.HasPrefix(line, "\tf.") && strings.Contains(line, `, ""`) {
			names = append(names, "--"+strings.Split(line, `"`)[1])
		}
	}
	for _, name := range names {
		if len(names) < 50 || !strings.Contains(help, " "+name) {
			t.Errorf("--help does not list %s, one of %d names", name, len(names))
		}
	}
}

func TestNoSilentFallBackWithoutTheTag(t *testing.T) {
	onCPUOnly(t)
	if o := command(t.Context(), t, "--device cuda"); o.code != exitFailure || !strings.Contains(o.stderr, "make train-gpu") {
		t.Errorf("exit %d, %q", o.code, o.stderr)
	}
	if o := succeed(t, "--device auto --train-size 9 --steps 1"); !strings.Contains(o.stdout, "auto chose the CPU") {
		t.Errorf("printed %q", o.stdout)
	}
}

func TestWeightDecayAndClippingReachTheSolver(t *testing.T) {
	// after returns the weights after one step of SGD, at the rate 0.1.
	after := func(flags string) []float64 {
		return weights(t, succeed(t, flowers+" --dtype float64 --optimizer sgd --lr 0.1 --steps 1 "+flags).dir)
	}
	start := after("--clip 1e-300")
	if length := floats.Distance(after("--clip-norm 1e-3"), start, 2); !(math.Abs(length-1e-4) <= 1e-12) {
		t.Errorf("--clip-norm gives a step of length %v", length)
	}
	if largest := floats.Distance(after("--clip 1e-3"), start, math.Inf(1)); !(math.Abs(largest-1e-4) <= 1e-12) {
		t.Errorf("--clip moves a weight by %v", largest)
	}
	floats.Scale(0.8, start)
	if !floats.EqualApprox(after("--clip 1e-300 --weight-decay 2"), start, 1e-12) {
		t.Error("--weight-decay 2 does not leave 0.8 of each weight")
	}
}
