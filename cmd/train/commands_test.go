package main

import (
	"encoding/json"
	"fmt"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/curvopt/curvopt/cmd/train/internal/report"
)

// coloured fails unless a picture has lines in colour.
func coloured(t *testing.T, path string) {
	t.Helper()
	f, err := os.Open(path)
	check(t, err)
	defer func() { check(t, f.Close()) }()
	picture, err := png.Decode(f)
	check(t, err)
	count, size := 0, picture.Bounds().Size()
	for i := 50 * size.X; i < size.X*size.Y; i++ { // below the legend
		if r, _, b, _ := picture.At(i%size.X, i/size.X).RGBA(); b > r+0x4000 {
			count++
		}
	}
	if count < 200 {
		t.Errorf("%s has %d blue pixels", path, count)
	}
}

func TestCompareTabulatesOrdinaryRuns(t *testing.T) {
	onCPUOnly(t)
	dir := t.TempDir()
	o := invoke(t.Context(), "compare "+flowers+" --activation relu --optimizers tr,adam,sgd:1e30,cmp-tr --hidden 30 --lr 0.05 --seeds 3 --steps 12 --out "+dir)
	var losses []float64
	for seed := range 3 {
		losses = append(losses, *succeed(t, fmt.Sprint(flowers, " --activation relu --hidden 30 --optimizer adam --lr 0.05 --steps 12 --seed ", seed+1)).TrainLoss)
	}
	slices.Sort(losses)
	table := sheet(t, filepath.Join(dir, report.TableFile))
	if !slices.Equal(table[2][:5], []string{"adam", "3", report.Cell(losses[1]), report.Cell(losses[0]), report.Cell(losses[2])}) || table[1][1] != "3" || table[3][1] != "0" {
		t.Errorf("%q, for the losses %v", table, losses)
	}
	if o.code != exitFailure || !strings.Contains(o.stderr, "sgd:1e30: step") || !strings.Contains(o.stderr, "limit of 100") || !strings.Contains(o.stdout, fmt.Sprintf("%.4g (", losses[1])) {
		t.Errorf("%+v", o)
	}
	coloured(t, filepath.Join(dir, report.CurvesFile))
	coloured(t, filepath.Join(dir, "adam-seed2", report.CurvesFile))

	for args, want := range map[string]string{
		"compare --out " + dir:            "already holds",
		"compare --optimizers tr,newton":  `unknown --optimizer "newton"`,
		"compare --optimizers tr,tr":      "twice",
		"compare --optimizers tr:0.1":     "tr has no learning rate",
		"compare --optimizers tr --lr .1": "none of tr has a learning rate",
		"compare --seeds 0":               "--seeds needs",
		"eval":                            "needs a run's folder",
		"eval x --lr 1":                   "--lr does not apply to eval",
		"spectrum x --model mlp":          "--model does not apply",
	} {
		if o := invoke(t.Context(), args); o.code == 0 || !strings.Contains(o.stderr, want) {
			t.Errorf("%s: exit %d, %q", args, o.code, o.stderr)
		}
	}
}

// The quartic has the eigenvalues -1 and 9/4 at its saddle, and 2 and 9/4 at its minima.
func TestSpectrumTellsASaddleFromAMinimum(t *testing.T) {
	onCPUOnly(t)
	for optimizer, want := range map[string]struct {
		answer string
		bottom float64
	}{"gd": {"This is a saddle", -1}, "tr": {"This is a minimum", 2}} {
		dir := succeed(t, "--model saddle-quartic --optimizer "+optimizer).dir
		out := must(t, "spectrum "+dir).stdout
		var s struct {
			Top, Bottom []struct{ Value float64 }
			Trace       struct{ Value float64 }
		}
		check(t, json.Unmarshal([]byte(contents(t, dir)[report.SpectrumFile]), &s))
		if !strings.Contains(out, want.answer) || math.Abs(s.Top[0].Value-2.25)+math.Abs(s.Bottom[0].Value-want.bottom)+math.Abs(s.Trace.Value-2.25-want.bottom) > 1e-4 {
			t.Errorf("%+v, and printed %q", s, out)
		}
		coloured(t, filepath.Join(dir, report.DensityFile))
	}
	if out := must(t, "spectrum --hidden 3 --train-size 50").stdout; !strings.Contains(out, "This is neither") || !strings.Contains(out, "±") {
		t.Errorf("printed %q", out)
	}
}
