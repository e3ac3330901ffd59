package report

import (
	"fmt"
	"strings"
	"testing"
	"time"
	"unicode/utf8"
)

// The run was resumed after 900 steps. The bar's estimate follows from its percentage.
func TestTheBarCountsOnlyItsOwnStepsAndKeepsTheNotesThatFit(t *testing.T) {
	for columns, want := range map[int]string{80: "loss 0.1234 910/1000 epoch 12   10% |█ ", 40: "loss 0.1234   10% |"} {
		var out strings.Builder
		m := NewMeter(&out, 900, 1000)
		m.columns = columns
		for step := int64(901); step <= 910; step++ {
			m.Draw(step, time.Duration(step)*time.Second, "", "loss 0.1234", fmt.Sprint(step, "/1000"), "epoch 12")
		}
		last := out.String()[strings.LastIndex(out.String(), "\r")+1:]
		// Only a terminal makes the bar itself shrink.
		if !strings.HasPrefix(last, want) || utf8.RuneCountInString(last)-barWidth >= columns {
			t.Errorf("%d columns show %q", columns, last)
		}
	}
}

func TestADownloadPrintsItsFirstAndLastBytes(t *testing.T) {
	var out strings.Builder
	d := &Downloads{Out: &out}
	for _, done := range []int64{1e6, 2e6, 3e6, 3e6} {
		d.Downloaded("a.gz", done, 3e6)
	}
	d.Stopped()
	if out.String() != "a.gz  2.0/3.0 MB\na.gz  3.0/3.0 MB\n" {
		t.Error(&out)
	}
}
