package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTheHeadlineClaimOnSaddles(t *testing.T) {
	c := contest{"saddle-quartic", 2, 0.05, 0.1, 0.9, 1, escaper{"ncgd", 30}, escaper{"pgd", 90}}
	// By the rates of growth at the saddle, about 3% of runs should be stuck, and 45% of PGD's.
	for e, within := range map[escaper][2]int{c.ours: {1, 15}, c.theirs: {110, 160}} {
		stuck := 0
		for seed := range 300 {
			if decrease, _, err := c.escape(e, seed); err != nil {
				t.Fatal(err)
			} else if decrease <= c.enough {
				stuck++
			}
		}
		if stuck < within[0] || stuck > within[1] {
			t.Errorf("%d of 300 runs of %s are stuck", stuck, e.name)
		}
	}
}

func TestEveryExperimentRunsAndDraws(t *testing.T) {
	dir, rng := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	var rows, ratings, out strings.Builder
	for i := range 200 {
		fmt.Fprintf(&rows, "%d 1:%.2f 2:%.2f\n", i%2, rng.NormFloat64()+float64(i%2), rng.NormFloat64())
		fmt.Fprintf(&ratings, "%d\t%d\t%d\n", 1+i%10, 1+i/10, 1+rng.IntN(5))
	}
	for name, text := range map[string]string{"ijcnn1": rows.String(), "reuters.trn": rows.String(), "u.data": ratings.String()} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	err := run([]string{"--data", dir, "--out", dir, "--seeds", "1", "--draws", "2", "--time", "1ms"}, &out)
	pictures, _ := filepath.Glob(filepath.Join(dir, "*.png"))
	if err != nil || len(pictures) != 6 || !strings.Contains(out.String(), "skipped: --data has no news20") || !strings.Contains(out.String(), "mf-masked") {
		t.Errorf("%v, with %v:\n%s", err, pictures, &out)
	}
}
