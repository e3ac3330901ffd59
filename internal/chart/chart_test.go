package chart

import (
	"fmt"
	"math"
	"path/filepath"
	"testing"
)

func TestRunsCombineIntoAMedianAndARange(t *testing.T) {
	median, band := Panel{}.combine([]Run{{{X: 0, Y: 0}, {X: 4, Y: 8}}, {{X: 1, Y: 5}, {X: 2, Y: 3}}, {{X: 1, Y: 1}, {X: 4, Y: 1}}})
	last := gridPoints - 1
	if got := fmt.Sprint(median[0], median[last], band[0], band[last], band[last+1], band[2*last+1]); got != "{1 2} {4 3} {1 1} {4 1} {4 8} {1 5}" {
		t.Error(got)
	}
}

func TestAnyValuesCanBeDrawn(t *testing.T) {
	for _, values := range [][]float64{nil, {0}, {-3, -3}, {0, 5e-324}, {1, 1 + 1e-15}, {1e-99, 1e99}, {math.NaN(), math.Inf(1), 2}} {
		var run Run
		for _, v := range values {
			run = append(run, Point{X: v, Y: v})
		}
		series := []Series{{Name: "a", Runs: []Run{run, run}}}
		if err := Save(filepath.Join(t.TempDir(), "a.png"), []Panel{{Series: series}, {Series: series, LogX: true, LogY: true}}); err != nil {
			t.Errorf("%v: %v", values, err)
		}
	}
}
