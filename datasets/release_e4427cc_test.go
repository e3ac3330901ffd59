package datasets_test

import (
	"fmt"
	"testing"

	"github.com/curvopt/curvopt/datasets"
)

// This file uses only the API of release e4427cc, and passes in that release's tree. Never change what it expects.

func TestSecondReleaseFindsARatingThroughTheSchema(t *testing.T) {
	for _, ids := range [][4]int{{1, 3, 2, 5}, {0, 7, 3, 9}, {5, 900, 2, 160_000}, {1, 2, 3, 5e8}} {
		s := load(t, "movielens", fmt.Sprintf("%d\t%d\t4\n%d\t%d\t1\n", ids[0], ids[3], ids[1], ids[2]), datasets.Options{}).Train
		x, _ := tensors(t, s)
		schema, matrix, list := s.Schema(), "", ""
		for at, rating := range x.Float64s() {
			if rating > 0 {
				matrix += fmt.Sprintln(schema.Users[at/schema.Width], schema.Items[at%schema.Width], rating)
			}
		}
		ratings, pairs := tensors(t, s.Ratings())
		for i, rating := range ratings.Float64s() {
			list += fmt.Sprintln(schema.Users[pairs.Ints()[2*i]], schema.Items[pairs.Ints()[2*i+1]], rating)
		}
		if want := fmt.Sprintln(ids[0], ids[3], 4) + fmt.Sprintln(ids[1], ids[2], 1); matrix != want || list != want {
			t.Errorf("got %q and %q, want %q", matrix, list, want)
		}
	}
	if s := load(t, "movielens", "2\t3\t4\n", datasets.Options{AllIDs: true}).Train; s.Schema() != nil || s.Len() != 2 || s.Shape()[0] != 3 {
		t.Errorf("with AllIDs, %d users of %v have the schema %v", s.Len(), s.Shape(), s.Schema())
	}
}

func TestSecondReleaseFindsItsLabelAndItsTask(t *testing.T) {
	weight := func(i int) float64 { return 3 + float64(i*7%23)/4 }
	for want, c := range map[string]struct {
		text string
		opts datasets.Options
	}{
		"price regression [1]": {text: table("area,price\n", func(i int) string { return fmt.Sprintf("%g,%d", weight(i), 900+i*i) })},
		"age regression [1]":   {text: table("weight,age\n", func(i int) string { return fmt.Sprintf("%g,%d", weight(i), 1+i%12) })},
		"visits regression [4]": {
			text: table("weight,town,visits\n", func(i int) string { return fmt.Sprintf("%g,%c,%d", weight(i), 'a'+i%3, i%4) }),
			opts: datasets.Options{Label: "visits"},
		},
		"children regression [1]": {
			text: table("weight,children\n", func(i int) string { return fmt.Sprintf("%g,%d", weight(i), i%4) }),
			opts: datasets.Options{Task: datasets.Regression},
		},
		"Survived classification [4]": {text: table("Id,Survived,Sex,Age\n", func(i int) string {
			return fmt.Sprintf("%d,%d,%c,%s", i+1, i/3%2, 'f'+i%2, []string{"NA", "31", "8.5"}[i%3])
		})},
	} {
		s := load(t, "csv", c.text, c.opts).Train
		if got := fmt.Sprint(s.Schema().Columns[s.Schema().Width].Name, " ", s.Task(), " ", s.Shape()); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestSecondReleaseEncodesFillsAndStandardises(t *testing.T) {
	s := load(t, "csv", "n,colour,ok,target\n1,red,yes,1.5\n?,Blue,no,2.5\n3,red,no,5\n", datasets.Options{}).Train
	x, y := tensors(t, s)
	if got := fmt.Sprintf("%.2f %.2f %v", x.Data(), y.Data(), s.Target(2)); got != "[-1.00 0.00 1.00 1.41 0.00 1.00 0.00 -0.71 1.00 0.00 1.00 -0.71] [-1.02 -0.34 1.36] 5" {
		t.Error(got)
	}
}
