package report

import (
	"strings"
	"testing"
	"time"
	"unicode/utf8"
)

// The run was resumed after 900 slow steps, and now takes a second for each.
func TestTheBarFitsAndCountsOnlyItsOwnSteps(t *testing.T) {
	for columns := 1; columns <= 100; columns++ {
		var out strings.Builder
		m := &Meter{out: &out, total: 1000, columns: func() int { return columns }}
		for step := 901; step <= 910; step++ {
			m.Draw(step, time.Hour+time.Duration(step)*time.Second, "", "loss 0.1234", "epoch 12")
		}
		frames := strings.Split(out.String(), "\r")
		for _, frame := range frames {
			if utf8.RuneCountInString(frame) >= columns {
				t.Fatalf("%q does not fit in %d columns", frame, columns)
			}
		}
		last := frames[len(frames)-1]
		if columns > 20 && !strings.Contains(last, "910/1000  1m30s left") || columns >= 80 && !strings.HasPrefix(last, "|██████████████  | ") {
			t.Errorf("%d columns show %q", columns, last)
		}
	}
}
