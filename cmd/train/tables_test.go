package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/curvopt/curvopt/cmd/train/internal/report"
)

// houses has prices that are linear in two features, with a noise of 1,000.
func houses(t *testing.T, header, format string) string {
	text, rng := header, rand.New(rand.NewPCG(1, 2))
	for range 200 {
		a, b := rng.NormFloat64(), rng.NormFloat64()
		text += fmt.Sprintf(format, 2e5+2e4*a-1e4*b+1e3*rng.NormFloat64(), a, b)
	}
	return file(t, "houses", text)
}

func TestARegressionIsScoredInItsOwnUnits(t *testing.T) {
	csv := houses(t, "a,b,price\n", "%.3[2]f,%.3[3]f,%.0[1]f\n")
	for _, args := range []string{
		"--model linear --steps 30 --data " + csv, "--hidden 16 --steps 60 --data " + csv,
		"--model linear --steps 30 --holdout 0.2 --data " + houses(t, "", "%.1f 1:%.3f 2:%.3f\n"),
	} {
		o := succeed(t, args)
		if o.TestAccuracy != nil || *o.TestRMSE < 700 || *o.TestRMSE > 2000 || *o.TestR2 < 0.99 {
			t.Errorf("%s: RMSE %v and R² %v", args, *o.TestRMSE, *o.TestR2)
		}
		printed := must(t, "eval "+o.dir).stdout
		var values [2][]float64
		for _, row := range sheet(t, filepath.Join(o.dir, predictionsFile))[1:] {
			for i := range values {
				v, _ := strconv.ParseFloat(row[1+i], 64)
				values[i] = append(values[i], v)
			}
		}
		rmse, r2 := floats.Distance(values[0], values[1], 2)/math.Sqrt(40), stat.RSquaredFrom(values[1], values[0], nil)
		scores := sheet(t, filepath.Join(o.dir, "scores.csv"))
		if !(math.Abs(rmse / *o.TestRMSE - 1)+math.Abs(r2-*o.TestR2) <= 1e-6) || !strings.Contains(printed, fmt.Sprintf("test R² %.4f", r2)) || scores[len(scores)-1][5] != report.Cell(*o.TestRMSE) {
			t.Errorf("%s: the predictions have RMSE %v and R² %v, beside %q and %q", args, rmse, r2, printed, scores[len(scores)-1])
		}
	}
	if out := must(t, "compare --optimizers guided,adam --seeds 1 --steps 3 --data "+csv+" --out "+t.TempDir()).stdout; !strings.Contains(out, "test rmse") {
		t.Error(out)
	}
	if o := invoke(t.Context(), "--model softmax --data "+csv); o.code != exitFailure || !strings.Contains(o.stderr, "--model linear") {
		t.Errorf("%+v", o)
	}
}

func TestTheDefaultDoesNotLearnASmallTablesNoise(t *testing.T) {
	onCPUOnly(t)
	text, rng := "a,b,c,d,label\n", rand.New(rand.NewPCG(3, 4))
	for range 3000 {
		a, b := rng.NormFloat64(), rng.NormFloat64()
		text += fmt.Sprintf("%.2f,%.2f,%.2f,%.2f,%t\n", a, b, rng.NormFloat64(), rng.NormFloat64(), rng.Float64() < 1/(1+math.Exp(b-a)))
	}
	args := "--holdout 0.9 --data " + file(t, "noisy", text)
	linear, free, chosen := succeed(t, args+" --model logistic"), succeed(t, args+" --hidden 64,32 --penalty 0 --epochs 120"), succeed(t, args+" --hidden 64,32")
	if *chosen.TestAccuracy < *linear.TestAccuracy-0.01 || *free.TestAccuracy > *linear.TestAccuracy-0.03 {
		t.Errorf("accuracy is %v with penalty %v, %v with none, and %v for a line", *chosen.TestAccuracy, chosen.Penalty, *free.TestAccuracy, *linear.TestAccuracy)
	}
	if more := must(t, "--steps 300 --resume "+chosen.dir).in(t, chosen.dir); more.Penalty != chosen.Penalty || strings.Contains(more.stdout, "cross-validation") {
		t.Errorf("the resumed run has penalty %v, and printed %s", more.Penalty, more.stdout)
	}
}

func TestPredictionsKeepLabelsAndIDs(t *testing.T) {
	text := "x,town,label\n"
	for i := range 24 {
		text += fmt.Sprintf("%d,%c,%s\n", i%4, 'a'+i%3, []string{"007", "1.10", "=1+1", "12345678901234567"}[i%4])
	}
	o := succeed(t, "--hidden 8 --steps 80 --data "+file(t, "codes", text))
	out := must(t, "eval "+o.dir+" --data "+file(t, "new", "town,x\na,0\nb,1\nc,2\nz,3\n")).stdout
	var predicted []string
	for _, row := range sheet(t, filepath.Join(o.dir, predictionsFile))[1:] {
		predicted = append(predicted, row[2])
	}
	if !slices.Equal(predicted, []string{"'007", "'1.10", "'=1+1", "'12345678901234567"}) || !strings.Contains(out, `such as "z"`) {
		t.Errorf("predicted %q, and printed %s", predicted, out)
	}

	ratings := file(t, "ratings.csv", "userId,movieId,rating\n5,160000,4\n900,2,1\n900,160000,3\n")
	for _, model := range []string{"mf", "mf-masked"} {
		o = succeed(t, "--optimizer lbfgs --model "+model+" --data "+ratings)
		must(t, "eval "+o.dir)
		rows := sheet(t, filepath.Join(o.dir, predictionsFile))
		last, _ := strconv.ParseFloat(rows[3][3], 64)
		if o.Parameters != 200 || o.TrainRows != 2 || !slices.Equal(rows[3][:3], []string{"900", "160000", "3"}) || !(math.Abs(last-3) <= 1e-2) {
			t.Errorf("%+v predicts %q", o.Summary, rows)
		}
	}
}

// The first release stored these runs after 3 steps of adam. The figures are what it gave for them.
func TestOldRunsReadTheirDataAsTheyDid(t *testing.T) {
	for name, want := range oldRuns {
		dir, out := filepath.Join("testdata/format1-data", name), t.TempDir()
		data := " --data " + filepath.Join(dir, want.data)
		o := must(t, "--steps 6 --out "+out+" --resume "+dir+data).in(t, out)
		if o.Parameters != want.parameters || math.Abs(*o.TrainLoss/want.resumed-1) > 1e-4 {
			t.Errorf("%s ends at %v, with %d parameters", name, *o.TrainLoss, o.Parameters)
		}
		must(t, "eval "+out)
		if want.evaluated == "" {
			continue // as another file, its ignored column cannot be told from a wrong one
		}
		if printed := must(t, "eval "+dir+data+" --out "+t.TempDir()).stdout; !strings.Contains(printed, want.evaluated) {
			t.Errorf("%s printed %s", name, printed)
		}
	}
}

func TestTooLittleMemoryGetsOneLine(t *testing.T) {
	onCPUOnly(t)
	if runtime.GOOS != "linux" {
		t.Skip("only Linux says how much memory there is")
	}
	for _, hidden := range []string{"8000,8000", "60000"} {
		cmd := exec.CommandContext(t.Context(), "sh", "-c", `ulimit -d 400000; exec "$0" --steps 1 --hidden `+hidden, os.Args[0])
		var stderr strings.Builder
		cmd.Env, cmd.Stderr = append(os.Environ(), "AS_TRAIN=1"), &stderr
		if err := cmd.Run(); err == nil || !regexp.MustCompile(`^train: mlp with guided needs about [2-6]\.\d GB of memory, and [23]\d\d MB is available.*\n$`).MatchString(stderr.String()) {
			t.Errorf("%s: %v: %.400s", hidden, err, &stderr)
		}
	}
}

func TestSpectrumShowsProgress(t *testing.T) {
	if out := must(t, "spectrum "+flowers).stdout; !strings.Contains(out, "product 1 of at most 33") {
		t.Error(out)
	}
}

var oldRuns = map[string]struct {
	data, evaluated string
	parameters      int
	resumed         float64
}{
	"id-and-codes": {data: "table.csv", evaluated: "loss 1.493\naccuracy 28.57%\n35 predictions", parameters: 15, resumed: 1.42137},
	"r-table":      {data: "table.txt", evaluated: "loss 0.4687\naccuracy 85.00%\n20 predictions", parameters: 8, resumed: 0.2967954},
	"measured":     {data: "table.csv", evaluated: "", parameters: 24, resumed: 2.334133},
	"beside":       {data: "toy", evaluated: "loss 0.6057\naccuracy 62.50%\n8 predictions", parameters: 3, resumed: 0.6019262},
	"ratings":      {data: "u.data", evaluated: "loss 0.7817\n3 predictions", parameters: 500, resumed: 1.819826},
}
