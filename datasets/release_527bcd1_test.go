package datasets_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
)

// This file uses only the API of release 527bcd1, and passes in that release's tree. Never change what it expects.

func load(t *testing.T, format, text string, opts datasets.Options) *datasets.Data {
	t.Helper()
	opts.Path = filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(opts.Path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	data, err := datasets.Load(t.Context(), format, opts)
	if err != nil {
		t.Fatalf("%.60q: %v", text, err)
	}
	return data
}

func table(header string, row func(i int) string) string {
	var text strings.Builder
	text.WriteString(header)
	for i := range 120 {
		text.WriteString(row(i) + "\n")
	}
	return text.String()
}

func tensors(t *testing.T, s *datasets.Set) (x, y *tensor.Dense) {
	t.Helper()
	x, y, err := s.Tensors(tensor.Float64)
	if err != nil {
		t.Fatal(err)
	}
	return x, y
}

func TestFirstReleaseHasARatingAtItsIDs(t *testing.T) {
	s := load(t, "movielens", "3\t1\t2\t0\n1\t3\t4\t0\n1\t4\t1\t0\n", datasets.Options{}).Train
	x, y := tensors(t, s)
	if got := fmt.Sprint(s.Len(), s.Shape(), s.Classes(), x.Data(), y.Data()); got != "3 [4] 0 [0 0 4 1 0 0 0 0 2 0 0 0] [0 1 2]" {
		t.Error(got)
	}
}

func TestFirstReleaseFindsItsLabelAndItsClasses(t *testing.T) {
	weight := func(i int) float64 { return 3 + float64(i*7%23)/4 }
	for want, text := range map[string]string{
		"kind [cat dog] [2]": table("kind,weight,indoor\n", func(i int) string { return fmt.Sprintf("%s,%g,%d", []string{"cat", "dog"}[i%2], weight(i), i/3%2) }),
		"size [big small] [2]": table("weight,size,length\n", func(i int) string {
			return fmt.Sprintf("%g,%s,%g", weight(i), []string{"big", "small"}[i%2], weight(i+5))
		}),
		"price_range [0 1 2] [2]": table("ram,battery,price_range\n", func(i int) string { return fmt.Sprintf("%d,%d,%d", 256+i*37%3000, 500+i*53%1500, i%3) }),
		"score [1 2 3 4 5] [1]":   table("weight,score\n", func(i int) string { return fmt.Sprintf("%g,%d", weight(i), 1+i%5) }),
		"fraud [0 1] [2]":         table("abroad,sum,fraud\n", func(i int) string { return fmt.Sprintf("%d,%g,%d", i%2, weight(i), i/119) }),
		"class [a b] [2]":         table("x,class,y\n", func(i int) string { return fmt.Sprintf("%g,%c,%d", weight(i), 'a'+i%2, i%3) }),
	} {
		s := load(t, "csv", text, datasets.Options{}).Train
		_, y := tensors(t, s)
		schema := s.Schema()
		if got := fmt.Sprint(schema.Columns[schema.Width].Name, " ", schema.Classes, s.Shape()); got != want || y.Shape()[1] != s.Classes() || s.Classes() != len(schema.Classes) {
			t.Errorf("got %s with labels of %v, want %s", got, y.Shape(), want)
		}
	}
}

func TestFirstReleaseStandardisesAndHoldsOutTheSameRows(t *testing.T) {
	data := load(t, "csv", table("a,b,label\n", func(i int) string { return fmt.Sprintf("%d,%d,%c", i*i%17, i%5, 'x'+i%2) }), datasets.Options{HoldOut: 0.025})
	x, y := tensors(t, data.Test)
	if got := fmt.Sprintf("%d %d %d %.3f %v", data.Test.Row(0), data.Test.Row(1), data.Test.Row(2), x.Data(), y.Data()); got != "13 36 96 [1.421 0.697 -0.697 -0.709 -1.050 -0.709] [0 1 1 0 1 0]" {
		t.Error(got)
	}
	x, _ = tensors(t, load(t, "csv", "b,a\n2,8\n", datasets.Options{Schema: data.Train.Schema()}).Train)
	if got := fmt.Sprintf("%.3f", x.Data()); got != "[0.009 -0.006]" {
		t.Error(got)
	}
}

func TestFirstReleaseReadsLIBSVMAsItIsWritten(t *testing.T) {
	s := load(t, "libsvm", "+1 1:0.5 3:-2\n-1\n3 2:7\n", datasets.Options{}).Train
	x, y := tensors(t, s)
	if got := fmt.Sprint(s.Schema().Classes, x.Data(), y.Data()); got != "[-1 1 3] [0.5 0 -2 0 0 0 0 7 0] [0 1 0 1 0 0 0 0 1]" {
		t.Error(got)
	}
}
