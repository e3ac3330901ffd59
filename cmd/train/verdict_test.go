package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/curvopt/curvopt/cmd/train/internal/report"
)

func generated(t *testing.T, header string, n int, row func(i int, rng *rand.Rand) string) string {
	var text strings.Builder
	text.WriteString(header)
	for rng, i := rand.New(rand.NewPCG(1, 2)), 0; i < n; i++ {
		text.WriteString(row(i, rng) + "\n")
	}
	return file(t, "table", text.String())
}

func TestARuinedRunIsNoSuccess(t *testing.T) {
	prices := houses(t, "a,b,price\n", "%.3[2]f,%.3[3]f,%.0[1]f\n")
	for _, args := range []string{"--hidden 16 --train-size 4500 --lr 30", "--model linear --lr 30 --data " + prices, "--lr 3 --data " + ratingsFile(t)} {
		o := command(t.Context(), t, args+" --optimizer adam --steps 3")
		if o.code != exitFailure || !strings.Contains(o.stderr, "ruined the model") || o.Stop != "error" || len(o.Warnings) != 2 ||
			!strings.Contains(o.stdout, "worse than when the run began") || !strings.Contains(o.stdout, "than a constant prediction") {
			t.Errorf("%s: exit %d, after %s%s", args, o.code, o.stdout, o.stderr)
		}
		if again := invoke(t.Context(), "--resume "+o.dir); again.code != exitFailure {
			t.Errorf("%s: resumed, it exits with %d", args, again.code)
		}
	}
	if out := must(t, "compare --optimizers adam:30 --seeds 1 --steps 3 --model linear --data "+prices+" --out "+t.TempDir()).stdout; !strings.Contains(out, "warning: the model is worse") {
		t.Error(out)
	}
}

// A row in 25 is a fault, and nothing tells which.
func TestAModelThatHasLearntNothingSaysSo(t *testing.T) {
	data := " --data " + generated(t, "a,label\n", 500, func(i int, rng *rand.Rand) string {
		return fmt.Sprintf("%.2f,%s", rng.NormFloat64(), []string{"ok", "fault"}[i%25/24])
	})
	o := succeed(t, "--model logistic --optimizer tr"+data)
	entropy := -0.04*math.Log(0.04) - 0.96*math.Log(0.96)
	if *o.CommonestAccuracy != 0.96 || !slices.Equal(o.NeverPredicted, []string{"fault"}) || math.Abs(*o.ConstantLoss-entropy) > 1e-9 || o.Warnings != nil {
		t.Errorf("%+v", o.Summary)
	}
	const never = `warning: classes that are never predicted: "fault"`
	for _, out := range []string{o.stdout, must(t, "eval "+o.dir).stdout} {
		if !strings.Contains(out, `"ok", would score 96.00%`) || !strings.Contains(out, never) {
			t.Error(out)
		}
	}
	brief := succeed(t, "--model logistic --optimizer adam --steps 9 --lr 0.1 --holdout 0"+data)
	if !strings.Contains(brief.stdout, "than a constant prediction") || strings.Contains(brief.stdout, "when the run began") || !strings.Contains(brief.stdout, never) {
		t.Error(brief.stdout)
	}
}

// With features that never vary, the best that a model can do is a constant.
func TestAConstantPredictionHasTheLossThatIsStated(t *testing.T) {
	onCPUOnly(t)
	classes := generated(t, "a,label\n", 40, func(i int, _ *rand.Rand) string { return fmt.Sprint("1,", i%4/3) })
	targets := generated(t, "a,target\n", 40, func(i int, _ *rand.Rand) string { return fmt.Sprint("1,", float64(i*i)/7) })
	for _, args := range []string{"softmax --data " + classes, "logistic --data " + classes, "nls --data " + classes, "linear --train-size 9 --data " + targets} {
		if o := succeed(t, "--optimizer tr --model "+args); math.Abs(*o.TrainLoss-*o.ConstantLoss) > 1e-5 || o.Warnings != nil {
			t.Errorf("%s: the loss is %v, and that of a constant %v", args, *o.TrainLoss, *o.ConstantLoss)
		}
	}
	// The ratings 1, 2 and 6 of two users miss their mean by 14 in all. With a 0 for the fourth, it is 20.75.
	ratings := file(t, "u.data", "1\t1\t1\n1\t2\t2\n2\t1\t6\n")
	for model, want := range map[string]float64{"mf-masked": 7, "mf": 10.375} {
		if o := succeed(t, "--steps 1 --model "+model+" --data "+ratings); *o.ConstantLoss != want {
			t.Errorf("%s: %v", model, *o.ConstantLoss)
		}
	}
}

func TestRareCategoriesUnderAPenaltyKeepUpWithAdam(t *testing.T) {
	onCPUOnly(t)
	args := "--model linear --batch 64 --epochs 10 --data " + generated(t, "x,store,target\n", 3000, func(_ int, rng *rand.Rand) string {
		x, store := rng.NormFloat64(), rng.IntN(1000)
		return fmt.Sprintf("%.3f,s%d,%.3f", x, store, x+math.Sin(float64(store*store))+0.5*rng.NormFloat64())
	})
	if ours, adam := succeed(t, args), succeed(t, args+" --optimizer adam"); ours.Penalty == 0 || !(*ours.TestR2 >= *adam.TestR2) {
		t.Errorf("R² is %v with the penalty %v, and %v with adam", *ours.TestR2, ours.Penalty, *adam.TestR2)
	}
}

// peeker calls look at each line that a run prints.
type peeker struct{ look func(line string) }

func (p peeker) Write(line []byte) (int, error) {
	p.look(string(line))
	return len(line), nil
}

func TestNoSummaryStandsWhileARunGoesOn(t *testing.T) {
	o, looks := succeed(t, flowers+" --optimizer adam --steps 2"), 0
	run(t.Context(), []string{"--resume", o.dir, "--steps", "9"}, peeker{func(line string) {
		if _, err := os.Stat(filepath.Join(o.dir, report.SummaryFile)); strings.HasPrefix(line, "step ") && err != nil {
			looks++
		}
	}}, os.Stderr)
	if looks < 2 || o.in(t, o.dir).Steps != 9 {
		t.Errorf("the summary was absent at %d steps, and then is %+v", looks, o.in(t, o.dir).Summary)
	}
}

// One-hot labels, or the scores of all the rows, would take 96 MB.
func TestManyClassesTakeNoMatrixOfRowsByClasses(t *testing.T) {
	onCPUOnly(t)
	data := generated(t, "a,class\n", 12000, func(i int, rng *rand.Rand) string { return fmt.Sprintf("%.2f,c%d", rng.NormFloat64(), i%2000) })
	dir, most := t.TempDir(), uint64(0)
	live := func() uint64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return stats.HeapAlloc
	}
	before, watch := live(), peeker{func(string) { most = max(most, live()) }}
	for _, args := range []string{"--model softmax --steps 1 --holdout 0 --out " + dir + " --data " + data, "eval " + dir} {
		if code := run(t.Context(), strings.Fields(args), watch, os.Stderr); code != 0 || most > before+48e6 {
			t.Errorf("%s: exit %d, with %d MB more in use", args, code, (most-before)/1e6)
		}
	}
	if rows := sheet(t, filepath.Join(dir, predictionsFile)); len(rows) != 12001 || rows[12000][0] != "12000" || rows[12000][1] != "c1999" {
		t.Errorf("%d lines end in %q", len(rows), rows[len(rows)-1])
	}
}

func TestADownloadGoesToTheMirrorAndShowsItsProgress(t *testing.T) {
	for _, name := range []string{"XDG_CACHE_HOME", "HOME", "LocalAppData"} {
		t.Setenv(name, t.TempDir())
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/sets/cifar-10-binary.tar.gz" {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Length", "300000")
		_, _ = w.Write(make([]byte, 300_000))
	}))
	defer server.Close()
	o := invoke(context.Background(), "--dataset cifar10 --mirror "+server.URL+"/sets")
	if o.code != exitFailure || !strings.Contains(o.stdout, "0.3/0.3 MB") || !strings.Contains(o.stderr, "checksum") {
		t.Errorf("%+v", o)
	}
}

func TestFlagsSettleADoubtfulTable(t *testing.T) {
	data := " --model linear --steps 30 --data " + generated(t, "day;income;target\n", 60, func(i int, rng *rand.Rand) string {
		income := 500 + rng.IntN(900)
		return fmt.Sprintf("01/%02d/%d;%s;%d", 1+i%12, 2020+i/12, strings.TrimPrefix(fmt.Sprintf("%.3f", float64(income)/1000), "0."), income+20*i)
	})
	if o := invoke(t.Context(), data); o.code != exitFailure || !strings.Contains(o.stderr, "--decimal point or comma") {
		t.Errorf("%+v", o)
	}
	if o := succeed(t, "--decimal comma"+data); !strings.Contains(o.stdout, "--dates dmy or mdy") || *o.TestR2 > 0.8 {
		t.Error(o.stdout)
	}
	o := succeed(t, "--decimal comma --dates dmy"+data)
	must(t, "--steps 40 --resume "+o.dir)
	if out := must(t, "eval "+o.dir+" --data "+file(t, "new", "day;income;target\n01/02/2020;1.200;1220\n01/02/2021;600;860\n")).stdout; *o.TestR2 < 0.999 || !strings.Contains(out, "R² 1.0000") {
		t.Errorf("R² is %v, and then %s", *o.TestR2, out)
	}
}
