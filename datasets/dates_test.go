package datasets

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/tensor"
)

var newYear = time.Date(2021, 1, 1, 0, 0, 0, 0, time.UTC)

// dated has n rows at an interval, with a target that is a function of the time.
func dated(layout string, n int, interval time.Duration, target func(time.Time) float64) string {
	return "when;sales\n" + lines(n, "%s;%.6f", func(i int) []any {
		at := newYear.Add(time.Duration(i) * interval)
		return []any{at.Format(layout), target(at)}
	})
}

func sales(at time.Time) float64 {
	days := math.Floor(at.Sub(newYear).Hours() / 24)
	weekdays := []float64{5, 0, 1, 0, -2, 3, 9}
	return at.Sub(newYear).Hours()/240 + weekdays[at.Weekday()] + 20*math.Sin(2*math.Pi*days/365.2425+1) + 4*math.Cos(2*math.Pi*float64(at.Hour()-3)/24)
}

func TestDatesReadAlikeInEverySpelling(t *testing.T) {
	for interval, layouts := range map[time.Duration]string{
		48 * time.Hour: "2006-01-02|2006/1/2|02.01.2006|2/1/2006|01/02/2006|1/2/06|02-01-06|2-Jan-06|Jan 2, 2006|Monday, 2 January 2006|2006-01-02 15:04:05",
		31 * time.Hour: "2006-01-02 15:04|2006-01-02T15:04:05Z|2006-01-02T15:04:05.000+01:00|1/2/2006 3:04 PM|02.01.2006, 15:04:05",
	} {
		var want uint32
		for i, layout := range strings.Split(layouts, "|") {
			data, err := loadString(t, "csv", dated(layout, 400, interval, sales), Options{})
			if err != nil {
				t.Fatalf("%s: %v", layout, err)
			}
			if i == 0 {
				want = data.Train.Checksum()
			}
			if data.Train.Checksum() != want {
				t.Errorf("%s gives %.200s", layout, describe(t, data.Train))
			}
		}
	}
}

func TestALineThroughTheFeaturesFitsATrendAndItsCycles(t *testing.T) {
	data, err := loadString(t, "csv", dated(time.DateTime, 500, 31*time.Hour, sales), Options{})
	if err != nil {
		t.Fatal(err)
	}
	x, y, err := data.Train.Tensors(tensor.Float64)
	if err != nil {
		t.Fatal(err)
	}
	var design, weights, fitted mat.Dense
	ones, targets := mat.NewDense(500, 1, nil), mat.NewDense(500, 1, y.Float64s())
	ones.Apply(func(int, int, float64) float64 { return 1 }, ones)
	design.Augment(mat.NewDense(500, x.Shape()[1], x.Float64s()), ones)
	if err := weights.Solve(&design, targets); err != nil {
		t.Fatal(err)
	}
	fitted.Mul(&design, &weights)
	if !mat.EqualApprox(&fitted, targets, 1e-4) || x.Shape()[1] != 15 {
		t.Errorf("%d features do not fit", x.Shape()[1])
	}
}

func TestDatesSayHowTheyWereRead(t *testing.T) {
	months := func(format string) string {
		return "when,a,b\n" + lines(36, "%s,%s,%s", func(i int) []any { return []any{fmt.Sprintf(format, 1+i%12, 2020+i/12), wobble(i), wobble(i + 40)} })
	}
	for _, c := range []struct {
		text string
		opts Options
		want string
	}{
		{dated(time.DateOnly, 40, 24*time.Hour, sales), Options{}, `"when" (dates, as a trend with weekly cycles)`},
		{dated(time.DateOnly, 40, 7*24*time.Hour, sales), Options{}, `"when" (dates, as a trend)`},
		{dated("01/02/2006", 40, 24*time.Hour, sales) + "TBD;1.5\n", Options{}, `"when" ("TBD" in 1 row)`},
		{dated("01/02/2006", 40, 24*time.Hour, sales) + "13/01/2021;1.5\n", Options{}, "some with the day first and some with the month"},
		{dated("01/02/2006", 40, 24*time.Hour, sales), Options{Dates: DayFirst}, `line 14: column 1 ("when"): "01/13/2021" is not a date in the order dmy`},
		{dated(time.DateOnly, 40, 24*time.Hour, sales) + "1900-01-01;1.5\n", Options{}, `the date in "when" on line 42`},
		{months("01/%02d/%d"), Options{}, `left out: "when" (dates such as "01/12/2022", which may have the day or the month first: give --dates dmy or mdy)`},
		{months("01/%02d/%d"), Options{Dates: DayFirst}, `"when" (dates with the day first, as a trend with yearly cycles)`},
		{months("%[2]d-%02[1]d"), Options{}, `"when" (dates, as a trend with yearly cycles)`},
		{dated(time.DateOnly, 40, 24*time.Hour, sales)[len("when;sales\n"):], Options{}, "40 rows"},
	} {
		var log strings.Builder
		c.opts.Log = &log
		if _, err := loadString(t, "csv", c.text, c.opts); err != nil {
			log.WriteString(err.Error())
		}
		if !strings.Contains(log.String(), c.want) {
			t.Errorf("%q is not in\n%s", c.want, &log)
		}
	}
}
